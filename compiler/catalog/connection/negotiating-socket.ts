import { isIP, Socket } from "node:net";
import { Duplex } from "node:stream";
import { type ConnectionOptions, connect } from "node:tls";

// https://www.postgresql.org/docs/current/protocol-flow.html#PROTOCOL-FLOW-SSL
const SSL_REQUEST = Buffer.from([0, 0, 0, 8, 4, 210, 22, 47]);

type Done = (error?: Error | null) => void;

/** `sslmode=prefer`, which pg lacks: TLS if the server offers it, else plain text. To pg it is a plain socket. */
export class NegotiatingSocket extends Duplex {
  readonly #tcp = new Socket();
  readonly #tls: ConnectionOptions;
  #negotiated: Socket | undefined;

  constructor(tls: ConnectionOptions) {
    super({ allowHalfOpen: false });
    this.#tls = tls;
    this.#tcp.on("error", (error) => this.destroy(error));
    this.#tcp.on("close", () => {
      if (!this.#negotiated) this.destroy();
    });
  }

  connect(port: number, host: string): void {
    this.#tcp.connect(port, host, () => this.#tcp.write(SSL_REQUEST));
    this.#tcp.once("data", (reply) => {
      const answer = reply.toString("latin1");
      if (answer === "N") this.#adopt(this.#tcp);
      else if (answer === "S") this.#secure(host);
      else this.destroy(new Error("The server did not answer as Postgres does."));
    });
  }

  #secure(host: string): void {
    try {
      const secure = connect({ ...this.#tls, socket: this.#tcp, host, servername: isIP(host) ? undefined : host });
      secure.on("error", (error) => this.destroy(error));
      secure.once("secureConnect", () => this.#adopt(secure));
    } catch (error) {
      this.destroy(error as Error);
    }
  }

  #adopt(socket: Socket): void {
    this.#negotiated = socket;
    socket.on("data", (chunk) => {
      if (!this.push(chunk)) socket.pause();
    });
    socket.on("close", () => this.push(null));
    this.emit("connect");
  }

  setNoDelay(noDelay: boolean): void {
    this.#tcp.setNoDelay(noDelay);
  }

  setKeepAlive(enable: boolean, initialDelay: number): void {
    this.#tcp.setKeepAlive(enable, initialDelay);
  }

  ref(): void {
    this.#tcp.ref();
  }

  unref(): void {
    this.#tcp.unref();
  }

  override _read(): void {
    this.#negotiated?.resume();
  }

  override _writev(chunks: { chunk: Buffer }[], done: Done): void {
    // Before the negotiation ends, all that pg can write is its goodbye.
    if (this.#negotiated) this.#negotiated.write(Buffer.concat(chunks.map(({ chunk }) => chunk)), done);
    else done();
  }

  override _final(done: Done): void {
    if (this.#negotiated) this.#negotiated.end();
    else this.#tcp.destroy();
    done();
  }

  override _destroy(error: Error | null, done: Done): void {
    this.#negotiated?.destroy();
    this.#tcp.destroy();
    done(error);
  }
}
