/**
 * A tar reader that is fed chunks. The libraries (node-tar, tar-stream) turn names into strings, which loses bytes that
 * are not UTF-8, and cannot stop in the middle of a member and go on in another process. Nor do they read sparse
 * files: they give the stored fragments as the content, or fail.
 */

import { FirnError } from "../../errors.ts";
import { MiB } from "../../limits.ts";
import {
  BLOCK,
  type Overrides,
  paddingBytes,
  parseHeader,
  parseLongName,
  parsePaxRecords,
  type TarHeader,
} from "./parse.ts";

const MAX_EXTENSION_BYTES = MiB;
/** Type flags of the members that describe the next one: pax (also Solaris), global pax, GNU long name and link. */
const EXTENSIONS = "xXgLK";

export interface TarMember extends TarHeader {
  /** Where its content starts in the archive. */
  offset: number;
}

export interface TarVisitor {
  start(member: TarMember): void;
  content(bytes: Uint8Array): void;
  end(member: TarMember): void;
}

/** All that a scanner needs to resume at `offset`. Saved in a job's checkpoint, so it holds only JSON values. */
export interface ScannerState {
  offset: number;
  /** The member whose content is being read. */
  member?: TarMember;
  /** Padding still to skip before the next header. */
  padding: number;
  /** Overrides for the next member only. */
  next: Overrides;
  /** Overrides for all later members. */
  global: Overrides;
  ended: boolean;
}

export class TarScanner {
  readonly #visitor: TarVisitor;
  readonly #state: ScannerState;
  /** A header or an extension that is split between chunks. */
  #partial: { bytes: Uint8Array; filled: number } | undefined;
  #extension: { flag: string; size: number } | undefined;

  constructor(visitor: TarVisitor, state?: ScannerState) {
    this.#visitor = visitor;
    this.#state = state ?? { offset: 0, padding: 0, next: {}, global: {}, ended: false };
  }

  /** Whether the end-of-archive block was seen. What follows it is ignored, as tar ignores it. */
  get ended(): boolean {
    return this.#state.ended;
  }

  /** The state to resume from. Undefined in the middle of a header, where a scanner cannot resume. */
  save(): ScannerState | undefined {
    return this.#partial || this.#extension ? undefined : structuredClone(this.#state);
  }

  /** Throws `invalid` at the first thing that is not tar. */
  feed(chunk: Uint8Array): void {
    const state = this.#state;
    let at = 0;
    const take = (most: number): Uint8Array => {
      const bytes = chunk.subarray(at, at + most);
      at += bytes.length;
      state.offset += bytes.length;
      return bytes;
    };
    while (at < chunk.length) {
      if (state.ended) take(chunk.length);
      else if (state.member)
        this.#readContent(state.member, take(state.member.offset + state.member.size - state.offset));
      else if (state.padding > 0) state.padding -= take(state.padding).length;
      else {
        const size = this.#extension?.size ?? BLOCK;
        const whole = this.#gather(take(size - (this.#partial?.filled ?? 0)), size);
        if (whole && this.#extension) this.#readExtension(this.#extension.flag, whole);
        else if (whole) this.#readHeader(whole);
      }
    }
  }

  /** Throws `invalid` if the archive stops inside a member. */
  finish(): void {
    const { member, offset, next } = this.#state;
    if (member || this.#partial || this.#extension || Object.keys(next).length > 0) {
      throw new FirnError("invalid", `The tar stops at byte ${offset}, inside ${member?.path ?? "a header"}.`);
    }
  }

  /** Collects pieces until there are `size` bytes, and then returns them. */
  #gather(bytes: Uint8Array, size: number): Uint8Array | undefined {
    if (!this.#partial && bytes.length === size) return bytes;
    const partial = this.#partial ?? { bytes: new Uint8Array(size), filled: 0 };
    partial.bytes.set(bytes, partial.filled);
    partial.filled += bytes.length;
    this.#partial = partial.filled < size ? partial : undefined;
    return this.#partial ? undefined : partial.bytes;
  }

  #readHeader(block: Uint8Array): void {
    const state = this.#state;
    if (block[0] === 0 && block.every((byte) => byte === 0)) {
      state.ended = true;
      return;
    }
    const header = parseHeader(block, state.offset - BLOCK);
    if (EXTENSIONS.includes(header.flag)) {
      if (header.size > MAX_EXTENSION_BYTES) {
        throw new FirnError("invalid", `The tar has an extended header of over 1 MiB at byte ${state.offset}.`);
      }
      if (header.size > 0) this.#extension = { flag: header.flag, size: header.size };
      return;
    }
    const member: TarMember = Object.assign(header, state.global, state.next, { offset: state.offset });
    // Old tars mark a directory by its slash alone, and some give directories and links a size but no content.
    if (member.type === "file" && member.path.endsWith("/")) member.type = "directory";
    else if (member.type !== "file" && member.type !== "other") member.size = 0;
    if (member.sparse) member.type = "other";
    state.next = {};
    state.member = member;
    this.#visitor.start(member);
    this.#readContent(member, undefined);
  }

  #readContent(member: TarMember, bytes: Uint8Array | undefined): void {
    if (bytes) this.#visitor.content(bytes);
    if (this.#state.offset < member.offset + member.size) return;
    this.#state.member = undefined;
    this.#state.padding = paddingBytes(member.size);
    this.#visitor.end(member);
  }

  #readExtension(flag: string, bytes: Uint8Array): void {
    const state = this.#state;
    if (flag === "L") state.next.path = parseLongName(bytes);
    else if (flag === "K") state.next.target = parseLongName(bytes);
    else Object.assign(flag === "g" ? state.global : state.next, parsePaxRecords(bytes, state.offset - bytes.length));
    state.padding = paddingBytes(bytes.length);
    this.#extension = undefined;
  }
}
