// The product's client for EC2, through the real SDK, against replies that moto cannot give.
import { describe, expect, test } from '@jest/globals';
import { searchRegion } from '../../../src/aws/address-owners-search.ts';
import { AwsAccounts } from '../../../src/aws/aws-accounts.ts';
import { AwsEc2 } from '../../../src/aws/aws-ec2.ts';
import { aheadOfScans } from '../../../src/basics/event-loop.ts';
import { fingerprint } from '../../../src/basics/public-key.ts';
import { errorReply } from '../../rig/ec2/faults.ts';
import type { Call, Reply } from '../../rig/ec2/moto.ts';
import { startProxy } from '../../rig/ec2/proxy.ts';
import { madeUpKey } from '../world/records.ts';

const ID = 'i-0123456789abcdef0';
const scope = { account: 'main', region: 'us-east-1' };
const read = async () => ({ accessKeyId: 'AKIARIG', secretAccessKey: 'secret' });
const accounts = [{ account: { name: 'main', regions: ['us-east-1'] }, source: { kind: 'keys' as const, read } }];
const options = { timeoutMs: 60_000 };
const reply = ({ action }: Call, xml: string) => ({
  status: 200,
  body: `<${action}Response>${xml}</${action}Response>`,
});

async function start(answer: (call: Call) => Reply) {
  const calls: Call[] = [];
  const proxy = await startProxy(async (call) => {
    calls.push(call);
    return answer(call);
  });
  process.env.AWS_ENDPOINT_URL = proxy.url;
  return { calls, ec2: new AwsEc2(accounts, options) };
}

describe('an EC2 that rejects IncludeManagedResources', () => {
  const instance = `<instanceId>${ID}</instanceId><instanceState><name>running</name></instanceState>`;
  const lists = `<reservationSet><item><instancesSet><item>${instance}</item></instancesSet></item></reservationSet><networkInterfaceSet/><addressesSet/>`;
  const asksForManaged = (call: Call) => 'IncludeManagedResources' in call.parameters;
  const rejecting =
    (code = 'UnknownParameter', message = 'The parameter IncludeManagedResources is not recognized') =>
    (call: Call) =>
      asksForManaged(call) && call.region === scope.region ? errorReply(call, code, message) : reply(call, lists);
  const scanned = async (ec2: AwsEc2, where = scope) => (await ec2.scan(where, () => false)).map(({ id }) => id);

  test.each([
    [undefined, undefined],
    ['InvalidParameterValue', 'Invalid request'],
    ['ValidationError', 'unknown field includeManagedResources'],
  ])('is scanned without it, and is not asked twice: %s', async (code, message) => {
    const { ec2, calls } = await start(rejecting(code, message));
    expect(await scanned(ec2)).toEqual([ID]);
    expect(await ec2.lookUp(scope, [ID], () => false)).toMatchObject([{ id: ID }]);
    expect(calls.map(asksForManaged)).toEqual([true, false, false]);
  });

  test('does not hide the managed instances of another region', async () => {
    const { ec2, calls } = await start(rejecting());
    await scanned(ec2);
    await scanned(ec2, { ...scope, region: 'eu-west-1' });
    expect(calls.map(asksForManaged)).toEqual([true, false, true]);
  });

  test('is searched by whois', async () => {
    await start(rejecting());
    expect(await searchRegion(new AwsAccounts(accounts, options), scope, ['127.0.0.9'])).toEqual([]);
  });

  test.each([
    ['UnauthorizedOperation', [true, true]],
    ['InvalidParameterValue', [true, false, true]],
  ])('is not assumed where a call fails for another reason: %s', async (code, asked) => {
    let isFailing = true;
    const { ec2, calls } = await start((call) => (isFailing ? errorReply(call, code, 'No') : reply(call, lists)));
    await expect(scanned(ec2)).rejects.toThrow(code);
    isFailing = false;
    await scanned(ec2);
    expect(calls.map(asksForManaged)).toEqual(asked);
  });
});

describe('promise 18: a scan', () => {
  const pageOf = (call: Call) =>
    reply(call, `<reservationSet/>${call.parameters.NextToken ? '' : '<nextToken>more</nextToken>'}`);

  test('asks for its next page only when the urgent work is done', async () => {
    const { ec2, calls } = await start(pageOf);
    const write = Promise.withResolvers<void>();
    void aheadOfScans(write.promise);
    const firstPage = Promise.withResolvers<void>();
    const scan = ec2.scan(scope, () => false, { maxAgeMs: 0, onReply: firstPage.resolve });
    await firstPage.promise;
    // A call that begins later would be answered after the second page.
    await ec2.consoleKeys(scope, ID, new AbortController().signal).catch(() => undefined);
    write.resolve();
    await scan;
    expect(calls.map(({ action }) => action)).toEqual(['DescribeInstances', 'GetConsoleOutput', 'DescribeInstances']);
  });

  test('ends though that work hangs', async () => {
    const { ec2, calls } = await start(pageOf);
    const write = Promise.withResolvers<void>();
    void aheadOfScans(write.promise);
    await ec2.scan(scope, () => false).finally(write.resolve);
    expect(calls).toHaveLength(2);
  });
});

describe('a console whose buffered output is behind', () => {
  const key = madeUpKey('host');
  const print = `ssh-ed25519 ${fingerprint(key)}`;
  const block = (title: string, line: string) =>
    `-----BEGIN SSH HOST KEY ${title}-----\n${line}\n-----END SSH HOST KEY ${title}-----\n`;
  const PRINTS = block('FINGERPRINTS', `256 ${fingerprint(key)} root@web (ED25519)`);
  const KEYS = block('KEYS', key);

  test.each([
    { has: 'the keys', buffered: PRINTS + KEYS, latest: '', listed: [key], calls: 1 },
    { has: 'nothing', buffered: '', latest: PRINTS + KEYS, listed: [key], calls: 2 },
    { has: 'fingerprints', buffered: PRINTS, latest: PRINTS + KEYS, listed: [key], calls: 2 },
    { has: 'fingerprints, and the latest has scrolled on', buffered: PRINTS, latest: '', listed: [print], calls: 2 },
    { has: 'fingerprints, on Xen', buffered: PRINTS, error: 'UnsupportedOperation', listed: [print], calls: 2 },
    { has: 'nothing, on Xen', buffered: '', error: 'UnsupportedOperation', listed: [], calls: 2 },
  ])('is read with the latest where that can add a key: it has $has', async (row) => {
    const { ec2, calls } = await start((call) => {
      const isLatest = call.parameters.Latest === 'true';
      if (isLatest && row.error) return errorReply(call, row.error, 'No');
      return reply(
        call,
        `<instanceId>${ID}</instanceId><output>${btoa(isLatest ? row.latest : row.buffered)}</output>`,
      );
    });
    expect(await ec2.consoleKeys(scope, ID, new AbortController().signal)).toEqual(row.listed);
    expect(calls).toHaveLength(row.calls);
  });
});
