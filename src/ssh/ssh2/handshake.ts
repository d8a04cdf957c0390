// A handshake by ssh2, which proves a key by itself and begins a login.
import type { Duplex } from 'node:stream';
import ssh2, { type Client, type ConnectConfig } from 'ssh2';
import { algorithmsPreferring, KEY_EXCHANGES } from '../algorithms.ts';
import { guarded, type Dial, type Target } from '../dial.ts';
import {
  CALLED_OFF,
  causeOf,
  ENDLESS,
  HUNG_UP,
  MAX_HANDSHAKE_BYTES,
  noAnswer,
  type OpenConnections,
  type Proof,
  type ProofOptions,
} from '../proof.ts';

interface HandshakeOptions {
  preferredTypes: readonly string[];
  timeoutMs: number;
  config?: ConnectConfig;
}

interface HandshakeEvents {
  /** The host has sent its first bytes. */
  answered?: () => void;
  /** The host has signed the handshake with this key, given as `type base64`. */
  proven(key: string, client: Client, algorithm: string): void;
  /** Called once, for any end of the connection that `close` did not ask for. */
  failed(cause: string, level?: string): void;
}

interface Connection {
  /** For a connection that is to outlive its handshake. */
  clearDeadline(): void;
  /** Drops the socket. A polite disconnect before login would score five times as much with sshguard. */
  close(): void;
}

const DROPPED = new Error('the connection was dropped after its handshake');

/** A key's blob starts with the length and the name of its type. */
function asPublicKey(blob: Buffer): string {
  const type = blob.toString('latin1', 4, 4 + blob.readUInt32BE(0));
  return `${type} ${blob.toString('base64')}`;
}

/** ssh2 can stay silent for ever, or fail twice, so the socket and the deadline are owned here. */
export function startHandshake(
  dial: Dial,
  target: Target,
  options: HandshakeOptions,
  events: HandshakeEvents,
): Connection {
  let stream: Duplex | undefined;
  let isOver = false;
  const close = (): void => {
    isOver = true;
    clearTimeout(deadline);
    stream?.destroy();
  };
  const fail = (error: Error & { code?: string; level?: string }): void => {
    if (isOver) return;
    close();
    events.failed(causeOf(error), error.level);
  };
  const deadline = setTimeout(() => fail(new Error(noAnswer(options.timeoutMs))), options.timeoutMs);

  function begin(opened: Duplex): void {
    stream = opened.on('error', fail);
    if (isOver) return void opened.destroy();
    let shown: Buffer | undefined;
    let received = 0;
    const countBytes = (chunk: Buffer): void => {
      if (received === 0) events.answered?.();
      received += chunk.length;
      if (received > MAX_HANDSHAKE_BYTES) fail(new Error(ENDLESS));
    };
    const hungUp = (): void => fail(new Error(HUNG_UP));
    const client = new ssh2.Client().on('error', fail).on('end', hungUp).on('close', hungUp);
    // Unlike the verifier, this event comes after the signature was checked.
    client.once('handshake', ({ serverHostKey }) => {
      opened.off('data', countBytes);
      if (shown && !isOver) events.proven(asPublicKey(shown), client, serverHostKey);
      // ssh2 would go on to encrypt a request for the closed socket. It catches this, and reports it to `fail`.
      if (isOver) throw DROPPED;
    });
    client.connect({
      username: 'nobody',
      ...options.config,
      sock: opened.pause().on('data', countBytes),
      readyTimeout: 0,
      algorithms: {
        kex: KEY_EXCHANGES,
        serverHostKey: algorithmsPreferring(options.preferredTypes),
        compress: ['none'],
      },
      // Anyone can show any key here. It must stay synchronous, since only a literal false refuses a second key.
      hostVerifier: (key: Buffer) => {
        shown ??= Buffer.from(key);
        return shown.equals(key);
      },
    });
  }

  guarded(dial, target, options.timeoutMs).then(begin).catch(fail);
  return { close, clearDeadline: () => clearTimeout(deadline) };
}

const OFFER_LINE = 'Handshake: (remote) Host key format: ';

export function proveWithSsh2(
  dial: Dial,
  target: Target,
  options: ProofOptions,
  open: OpenConnections,
): Promise<Proof> {
  const { preferredTypes, timeoutMs, needsOffer, onAnswer } = options;
  let offer: string[] | undefined;
  // The debug stream is the only place where ssh2 tells which types the host offers.
  const debug = (line: string): void => {
    if (line.startsWith(OFFER_LINE)) offer ??= line.slice(OFFER_LINE.length).split(',');
  };
  return new Promise((resolve) => {
    const finish = (proof: Proof): void => {
      connection.close();
      open.delete(handle);
      resolve(proof);
    };
    const handle = { close: () => finish({ kind: 'failed', cause: CALLED_OFF }) };
    const connection = startHandshake(
      dial,
      target,
      { preferredTypes, timeoutMs, config: needsOffer ? { debug } : undefined },
      {
        answered: onAnswer,
        proven: (key, _client, algorithm) => finish({ kind: 'proven', key, algorithm, offer: offer ?? [] }),
        failed: (cause) => finish({ kind: 'failed', cause }),
      },
    );
    open.add(handle);
  });
}
