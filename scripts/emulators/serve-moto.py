"""moto's DynamoDB on a loopback port, one request at a time.

moto undoes a failed transaction by putting back a copy of the table, so under moto_server, which runs requests in
parallel, it loses the writes that others made meanwhile. The rest of this file only saves moto work: its checks all run.
"""

import copy
import functools
import gc
import inspect
import sys
import threading
from collections import deque
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from moto.core.serialize import ResponseSerializer
from moto.dynamodb.comparisons import ConditionExpressionParser
from moto.dynamodb.models import DynamoDBBackend, Table
from moto.dynamodb.models.dynamo_type import DynamoType
from moto.moto_server.werkzeug_app import create_backend_app
from werkzeug.test import EnvironBuilder, run_wsgi_app

TYPE_TAGS = {"S", "N", "B", "SS", "NS", "BS", "M", "L", "NULL", "BOOL"}

dynamodb = create_backend_app("dynamodb")
turn = threading.Lock()
transact = DynamoDBBackend.transact_write_items
query = Table.query
query_signature = inspect.signature(query)
lex = ConditionExpressionParser._lex_condition_expression
get_value = ResponseSerializer.get_value
lexed = {}


def transact_quickly(backend, writes):
    """moto copies every item for each write of a transaction, though only an Update changes an item in place."""
    if any("Update" in write for write in writes):
        return transact(backend, writes)
    keys = [action.get("Item") or action.get("Key") or {} for write in writes for action in write.values()]

    @functools.cache
    def backup(name):
        table = backend.tables[name]
        twin = copy.copy(table)
        twin.items = copy.copy(table.items)
        for key in {DynamoType(key[table.hash_key_attr]) for key in keys if table.hash_key_attr in key}:
            if key in table.items:
                twin.items[key] = copy.copy(table.items[key])
        return twin

    Table.__deepcopy__ = lambda table, _memo: backup(table.name)
    try:
        return transact(backend, writes)
    finally:
        del Table.__deepcopy__


def query_quickly(table, hash_key, *args, **options):
    """moto sorts the whole table for each query. An index needs all of it, but the table's own key only one partition."""
    index = query_signature.bind(table, hash_key, *args, **options).arguments.get("index_name")
    if not index and table.has_range_key:
        table = copy.copy(table)
        table.items = {hash_key: table.items.get(hash_key, {})}
    return query(table, hash_key, *args, **options)


def lex_once(parser):
    text = parser.condition_expression
    if text not in lexed:
        lexed[text] = lex(parser)
    return deque(lexed[text])


def get_value_quickly(serializer, value, key, shape):
    """moto looks in each attribute for all ten types, under several spellings."""
    if key in TYPE_TAGS and type(value) is dict and value.keys() <= TYPE_TAGS:
        return value.get(key)
    return get_value(serializer, value, key, shape)


class Handler(BaseHTTPRequestHandler):
    """Keeps its connection. Werkzeug's server takes a new one, and a new thread, for each request."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    wbufsize = -1

    def do_POST(self):
        data = self.rfile.read(int(self.headers["content-length"]))
        environ = EnvironBuilder(self.path, method="POST", headers=self.headers.items(), data=data).get_environ()
        with turn:
            chunks, status, headers = run_wsgi_app(dynamodb, environ, buffered=True)
        body = b"".join(chunks)
        headers["Content-Length"] = len(body)
        self.send_response_only(int(status[:3]))
        for name, value in headers:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)


class Server(ThreadingHTTPServer):
    request_queue_size = 128


DynamoDBBackend.transact_write_items = transact_quickly
Table.query = query_quickly
ConditionExpressionParser._lex_condition_expression = lex_once
ResponseSerializer.get_value = get_value_quickly
gc.set_threshold(50_000)
server = Server(("127.0.0.1", int(sys.argv[1])), Handler)
print("Ready.", flush=True)
server.serve_forever()
