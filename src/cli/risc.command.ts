import { Command, InvalidArgumentError } from 'commander';
import type { Caller } from '../providers/google/google-credentials.js';
import type { StreamApi } from '../providers/google/stream-api.js';
import { dataCommand, type DataOptions, examples, report, table } from './output.js';
import { commandSettings } from './services.js';

type StreamOptions = DataOptions & Caller;

function serviceAccount(email: string): string {
  if (/^[\w.-]+@[\w.-]+\.gserviceaccount\.com$/.test(email)) return email;
  throw new InvalidArgumentError('Give an email such as risc@PROJECT.iam.gserviceaccount.com.');
}

export function withCaller(command: Command): Command {
  return command
    .option('--key-file <path>', "a service account's JSON key (default: application default credentials)")
    .option('--impersonate <email>', 'act as this service account, without a key of its own', serviceAccount);
}

function streamCommand(name: string, description: string): Command {
  const ways = ['--impersonate risc@PROJECT.iam.gserviceaccount.com', '--key-file service-account.json'];
  return withCaller(dataCommand(name, description, ...ways.map((way) => `tokensignin risc ${name} ${way}`)));
}

/** Makes a change, if any, and then shows the stream as Google has it. */
async function show(
  options: StreamOptions,
  change?: (api: StreamApi, ownUrl: string) => Promise<void>,
): Promise<void> {
  const { receiverUrl, StreamApi, streamProblems } = await import('../providers/google/stream-api.js');
  const settings = await commandSettings();
  const api = new StreamApi(settings, options);
  await change?.(api, receiverUrl(settings));
  const stream = await api.read();
  const problems = streamProblems(stream, settings);
  const names = stream.events.map((uri) => uri.slice(uri.lastIndexOf('/') + 1)).join(', ');
  report(options, { ...stream, problems }, () =>
    [
      table([
        ['Status', stream.status],
        ['Receiver', stream.url],
        ['Events', names],
      ]),
      ...problems,
    ].join('\n\n'),
  );
}

function seconds(value: string): number {
  if (/^[1-9]\d{0,3}$/.test(value)) return Number(value);
  throw new InvalidArgumentError('Give a whole number of seconds, from 1 to 9999.');
}

async function verify(options: StreamOptions & { timeout: number }): Promise<void> {
  const { verifyStream } = await import('./diagnosis/verify-stream.js');
  const verification = await verifyStream(await commandSettings(), options, options.timeout);
  report(
    options,
    verification,
    ({ received_at }) => `The receiver recorded Google's test event at ${received_at}.`,
  );
}

export function riscCommand(): Command {
  return new Command('risc')
    .description("Manage Google's stream of security events. Google sends none until one is registered.")
    .addCommand(
      streamCommand('register', 'Ask Google to send every type of event to this service.')
        .option('--url <url>', 'the receiver (default: PUBLIC_URL/v1/risc/events)')
        .action((options: StreamOptions & { url?: string }) =>
          show(options, (api, ownUrl) => api.register(options.url ?? ownUrl)),
        ),
    )
    .addCommand(streamCommand('status', 'Show the stream.').action((options: StreamOptions) => show(options)))
    .addCommand(
      streamCommand('enable', 'Resume the stream.').action((options: StreamOptions) =>
        show(options, (api) => api.setStatus('enabled')),
      ),
    )
    .addCommand(
      streamCommand('disable', 'Pause the stream. Events meanwhile are lost.').action(
        (options: StreamOptions) => show(options, (api) => api.setStatus('disabled')),
      ),
    )
    .addCommand(
      streamCommand('verify', 'Have Google send a test event, and wait until the receiver has recorded it.')
        .option('--timeout <seconds>', 'how long to wait', seconds, 60)
        .action(verify),
    )
    .addHelpText('after', examples('tokensignin risc register --key-file service-account.json'));
}
