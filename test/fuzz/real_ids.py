"""Hooks for schemathesis, which put real names into most requests, so that those get past a 404."""

import json
import os
import zlib

import schemathesis

REAL = json.loads(os.environ["REAL_IDS"])


def choose(values, salt):
    """Depends on the request alone, so a seed gives the same requests."""
    return values[salt % len(values)]


def with_real_values(fields, salt):
    if isinstance(fields, dict):
        for name in fields.keys() & REAL["fields"].keys():
            fields[name] = choose(REAL["fields"][name], salt)


@schemathesis.hook
def before_call(context, case, kwargs):
    salt = zlib.crc32(ascii((case.path_parameters, case.query, case.body)).encode())
    if salt % 4 == 0:
        return
    resource = case.operation.path.split("/")[2]
    for name in case.path_parameters or {}:
        values = REAL["paths"].get(f"{resource}.{name}") or REAL["paths"].get(name)
        if values:
            case.path_parameters[name] = choose(values, salt >> 2)
    if salt % 4 > 1:
        with_real_values(case.query, salt >> 2)
        with_real_values(case.body, salt >> 2)
