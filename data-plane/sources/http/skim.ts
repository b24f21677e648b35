// Reads only the wanted keys of a JSON reply. Passing over a string takes one search for its closing quote, where
// JSON.parse would copy it, and most of a large reply is strings that the client did not ask for.
import { parseJson } from "../../../compiler/values/json.js";

/** Below this, JSON.parse is as quick. */
const LEAST_LENGTH = 2000;
/** Skimming is slower than JSON.parse for what it keeps, so it is given up once a reply is mostly kept. */
const MOST_KEPT_SHARE = 0.5;

const QUOTE = 0x22;
const COMMA = 0x2c;
const COLON = 0x3a;
const BACKSLASH = 0x5c;
const OPEN_LIST = 0x5b;
const CLOSE_LIST = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;

/** Throws at anything unexpected, and leaves it to JSON.parse to say whether the text is at fault. */
class Scanner {
  kept = 0;
  readonly #text: string;
  readonly #keys: readonly string[];
  #at = 0;
  /** The next backslash at or after the last place that was asked about. */
  #backslash = -1;

  constructor(text: string, keys: readonly string[]) {
    this.#text = text;
    this.#keys = keys;
  }

  whole(): unknown {
    const value = this.#rows();
    this.#peek();
    return this.#at === this.#text.length ? value : this.#giveUp();
  }

  #rows(): unknown {
    const first = this.#peek();
    if (first === OPEN_OBJECT) return this.#row();
    if (first !== OPEN_LIST) return this.#keep();
    const rows: unknown[] = [];
    for (let more = this.#open(CLOSE_LIST); more; more = this.#next(CLOSE_LIST)) rows.push(this.#rows());
    return rows;
  }

  #row(): object {
    const row: Record<string, unknown> = {};
    for (let more = this.#open(CLOSE_OBJECT); more; more = this.#next(CLOSE_OBJECT)) {
      const key = this.#key();
      if (key === undefined) this.#skip();
      else row[key] = this.#keep();
    }
    return row;
  }

  /** Passes a key and its colon. Undefined for one that is not wanted. */
  #key(): string | undefined {
    if (this.#peek() !== QUOTE) this.#giveUp();
    const start = this.#at + 1;
    const end = this.#endOfString();
    this.#at = end + 1;
    if (this.#hasEscape(start, end) || this.#peek() !== COLON) this.#giveUp();
    this.#at++;
    const keys = this.#keys;
    for (let index = 0; index < keys.length; index++) {
      const key = keys[index] as string;
      if (key.length === end - start && this.#text.startsWith(key, start)) return key;
    }
    return undefined;
  }

  #keep(): unknown {
    const first = this.#peek();
    const start = this.#at;
    this.#skip();
    const end = this.#at;
    this.kept += end - start;
    if (first === QUOTE && !this.#hasEscape(start, end)) return this.#text.slice(start + 1, end - 1);
    let number = 0;
    for (let at = start; at < end; at++) {
      const digit = this.#text.charCodeAt(at) - 0x30;
      if (digit < 0 || digit > 9 || end - start > 9 || (number === 0 && at > start))
        return parseJson(this.#text.slice(start, end));
      number = number * 10 + digit;
    }
    return number;
  }

  /** Passes one value. Of its syntax it checks only that strings end and brackets balance. */
  #skip(): void {
    const text = this.#text;
    if (this.#peek() === QUOTE) {
      this.#at = this.#endOfString() + 1;
      return;
    }
    const start = this.#at;
    for (let depth = 0; ; this.#at++) {
      if (this.#at >= text.length) this.#giveUp();
      const code = text.charCodeAt(this.#at);
      if (code === QUOTE) this.#at = this.#endOfString();
      else if (code === OPEN_LIST || code === OPEN_OBJECT) depth++;
      else if (code === CLOSE_LIST || code === CLOSE_OBJECT ? depth-- === 0 : code === COMMA && depth === 0) break;
    }
    if (this.#at === start) this.#giveUp();
  }

  #endOfString(): number {
    const text = this.#text;
    for (let end = this.#at; ; ) {
      end = text.indexOf('"', end + 1);
      if (end < 0) this.#giveUp();
      let before = end - 1;
      while (text.charCodeAt(before) === BACKSLASH) before--;
      if ((end - before) % 2 === 1) return end;
    }
  }

  #hasEscape(start: number, end: number): boolean {
    if (this.#backslash < start) {
      const found = this.#text.indexOf("\\", start);
      this.#backslash = found < 0 ? this.#text.length : found;
    }
    return this.#backslash < end;
  }

  /** Passes an opening bracket, and tells whether anything comes before `close`. */
  #open(close: number): boolean {
    this.#at++;
    if (this.#peek() !== close) return true;
    this.#at++;
    return false;
  }

  /** Passes a comma or `close`, and tells whether it was a comma. */
  #next(close: number): boolean {
    const code = this.#peek();
    if (code !== COMMA && code !== close) this.#giveUp();
    this.#at++;
    return code === COMMA;
  }

  /** Passes white space. Gives -1 at the end. */
  #peek(): number {
    const text = this.#text;
    for (; this.#at < text.length; this.#at++) {
      const code = text.charCodeAt(this.#at);
      if (code > 0x20 || (code !== 0x20 && code !== 0x0a && code !== 0x0d && code !== 0x09)) return code;
    }
    return -1;
  }

  #giveUp(): never {
    throw new SyntaxError("This reply needs a full parse.");
  }
}

/** Gives a parser for an object, or lists of objects, of which only `keys` are read. The others may be left out. */
export function skimmer(keys: readonly string[]): (text: string) => unknown {
  let pays = !keys.includes("__proto__");
  return (text) => {
    if (!pays || text.length < LEAST_LENGTH) return parseJson(text);
    const scanner = new Scanner(text, keys);
    try {
      const value = scanner.whole();
      pays = scanner.kept < text.length * MOST_KEPT_SHARE;
      return value;
    } catch {
      const value = parseJson(text);
      pays = false;
      return value;
    }
  };
}
