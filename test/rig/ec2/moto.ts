// moto, spoken to in the query protocol: the SDK would cost each test file seconds to load.
import pLimit from 'p-limit';
import { freePort } from '../addresses.ts';
import { start } from '../process/start.ts';
import { tool } from '../tools/tools.ts';

export interface Call {
  service: string;
  action: string;
  region: string;
  accessKeyId: string;
  /** As on the wire: `{ 'Filter.1.Name': 'instance-id' }`. */
  parameters: Record<string, string>;
  /** The body of a call to a service that speaks JSON, which has no `parameters`. */
  input?: Record<string, unknown>;
}

export interface Reply {
  status: number;
  body: string;
  contentType?: string;
}

export interface Moto {
  url: string;
  send(call: Call): Promise<Reply>;
  stop(): Promise<void>;
}

export async function startMoto(): Promise<Moto> {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const { path, env } = tool('moto');
  const server = start(path, ['-H', '127.0.0.1', '-p', String(port)], { env });

  async function send({ service, action, region, accessKeyId, parameters }: Call): Promise<Reply> {
    // moto reads the service, region and account from this header, and checks no signature.
    const scope = `${accessKeyId}/20250101/${region}/${service}/aws4_request`;
    const version = service === 'sts' ? '2011-06-15' : '2016-11-15';
    const reply = await fetch(url, {
      method: 'POST',
      headers: {
        authorization: `AWS4-HMAC-SHA256 Credential=${scope}, SignedHeaders=host, Signature=0`,
        'content-type': 'application/x-www-form-urlencoded',
      },
      body: new URLSearchParams({ Action: action, Version: version, ...parameters }).toString(),
    });
    return { status: reply.status, body: await reply.text() };
  }

  // The first call loads moto's EC2 code, which takes seconds that should not count against the product's deadlines.
  const first = { service: 'ec2', action: 'DescribeVpcs', region: 'us-east-1', accessKeyId: 'rig', parameters: {} };
  await server.until(async () => (await send(first)).status === 200);
  // moto's threads share its state without a lock, and now and then answer 500 to calls that overlap.
  const inTurn = pLimit(1);
  return { url, send: (call) => inTurn(send, call), stop: server.kill };
}
