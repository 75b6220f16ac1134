import { Argument, Command, InvalidArgumentError, Option } from 'commander';
import { accountFor, DEFAULT_ACCOUNT } from '../emulator/accounts.js';
import { appleAccountFor } from '../emulator/apple/accounts.js';
import { NOTIFICATION_FORMATS, NOTIFICATION_TYPES } from '../emulator/apple/claims.js';
import { claimsOf, type Claims } from '../emulator/claims.js';
import { callEmulator } from '../emulator/control-client.js';
import type { Delivery } from '../emulator/delivery.js';
import { EVENT_TYPES } from '../emulator/security-events.js';
import { printable } from '../platform/common/text.js';
import { jsonObject } from './arguments.js';
import { examples, print, report, untilStopped } from './output.js';

interface ServeOptions {
  host: string;
  port: number;
  clientId?: string[];
  receiver?: string;
  appleClientId?: string[];
  appleReceiver?: string;
  allowHost?: string[];
}

interface Remote {
  url: string;
  json?: boolean;
}

type MintOptions = Remote & { email?: string; sub?: string; claims?: Claims };
type TokenOptions = MintOptions & Partial<Record<'name' | 'hd' | 'aud' | 'nonce', string>>;
type EventOptions = MintOptions & {
  reason?: string;
  state?: string;
  receiver?: string;
  print?: boolean;
  format?: string;
};
type AppleTokenOptions = Remote &
  Partial<Record<'email' | 'sub' | 'aud' | 'nonce', string>> & { hideEmail?: boolean };

const list = (value: string, earlier: string[] = []): string[] => [
  ...earlier,
  ...(value.match(/[^\s,]+/g) ?? []),
];

function portNumber(value: string): number {
  if (/^\d+$/.test(value) && Number(value) <= 65535) return Number(value);
  throw new InvalidArgumentError('Give a number from 0 to 65535.');
}

async function call<T>({ url }: Remote, route: string, body: object): Promise<T> {
  return callEmulator<T>(url, route, body).catch((error: unknown) => {
    throw new Error(printable((error as Error).message));
  });
}

async function serve(
  { host, port, clientId, receiver, appleClientId, appleReceiver, allowHost }: ServeOptions,
  { args }: Command,
): Promise<void> {
  // This is the default command, so it also receives every misspelt command name.
  if (args[0]) throw new Error(`Unknown command "${printable(args[0])}". See "tokensignin emulator --help".`);
  const { Emulator, serviceSettings } = await import('../emulator/emulator.js');
  const options = {
    host,
    port,
    clientIds: clientId,
    receiverUrl: receiver,
    appleClientIds: appleClientId,
    appleReceiverUrl: appleReceiver,
    allowedHosts: allowHost,
  };
  const emulator = await Emulator.start(options).catch((error: unknown) => {
    const { code, message } = error as NodeJS.ErrnoException;
    throw new Error(code === 'EADDRINUSE' ? `Port ${port} is in use. Choose another with --port.` : message);
  });
  const stopped = untilStopped();
  print(
    `Google and Apple emulator at ${emulator.url} (open it for the console). It signs anything for whoever reaches it.`,
  );
  print(
    receiver
      ? `Security events go to ${receiver}`
      : 'Security events need --receiver or a registered stream.',
  );
  const { receiverUrl } = emulator.apple;
  print(
    receiverUrl
      ? `Apple's notifications go to ${receiverUrl}`
      : "Apple's notifications need --apple-receiver.",
  );
  const { google, apple } = serviceSettings(emulator);
  const lines = (settings: Record<string, string>): string =>
    Object.entries(settings)
      .map(([name, value]) => `  ${name}=${value}`)
      .join('\n');
  print(`\nStart the service with:\n${lines(google)}\n\nFor Sign in with Apple, add:\n${lines(apple)}`);
  await stopped;
  await emulator.close();
}

async function token(options: TokenOptions): Promise<void> {
  const { email, sub, name, hd, aud, nonce } = options;
  const named = Object.entries({ sub, name, hd, aud, nonce }).filter(([, value]) => value !== undefined);
  const account = claimsOf(email === undefined ? DEFAULT_ACCOUNT : accountFor(email));
  const claims = { ...account, ...Object.fromEntries(named), ...options.claims };
  report(options, await call<{ token: string }>(options, 'id-token', { claims }), (reply) => reply.token);
}

async function appleToken(options: AppleTokenOptions): Promise<void> {
  const { email, sub, aud, nonce, hideEmail } = options;
  const request = { email, sub, nonce, client_id: aud, hide_email: hideEmail };
  report(options, await call<{ token: string }>(options, 'apple/authorize', request), (reply) => reply.token);
}

function event(type: string, options: EventOptions): Promise<void> {
  const { email, reason, state, claims } = options;
  const sub = email === undefined ? options.sub : accountFor(email).sub;
  return sendEvent('', { type, sub, reason, state, claims }, options);
}

function appleEvent(type: string, options: EventOptions): Promise<void> {
  const { email, format, claims } = options;
  const sub = email === undefined ? options.sub : appleAccountFor(email).sub;
  return sendEvent('apple/', { type, sub, format, claims }, options);
}

async function sendEvent(prefix: '' | 'apple/', details: object, options: EventOptions): Promise<void> {
  if (options.print) {
    report(
      options,
      await call<{ token: string }>(options, `${prefix}event-token`, details),
      (reply) => reply.token,
    );
    return;
  }
  const delivery = await call<Delivery>(options, `${prefix}push-event`, {
    ...details,
    receiver_url: options.receiver,
  });
  const { status, body, skipped } = delivery;
  const accepted = status >= 200 && status < 300;
  if (accepted || options.json)
    report(options, delivery, () => `The receiver accepted the event (${status}).`);
  if (skipped) throw new Error(`Nothing was sent. ${skipped}`);
  if (!accepted) throw new Error(`The receiver refused the event (${status}). ${printable(body)}`.trim());
}

function remote(name: string, description: string, example: string): Command {
  const url = new Option('--url <url>', 'the running emulator').env('GOOGLE_EMULATOR_URL');
  return new Command(name)
    .description(description)
    .addOption(url.default('http://127.0.0.1:4000'))
    .option('--json', 'print JSON')
    .addHelpText('after', examples(`tokensignin emulator ${name} ${example}`));
}

function remoteCommands(): Command[] {
  const claimsHelp = 'claims to override; null leaves one out';
  return [
    remote('token', 'Print a Google ID token.', '--email workspace@example.org')
      .option(
        '--email <address>',
        `the account, which also decides its sub (default: ${DEFAULT_ACCOUNT.email})`,
      )
      .option('--sub <id>', "the account's Google ID")
      .option('--name <name>', "the account's name")
      .option('--hd <domain>', 'its Workspace domain')
      .option('--aud <client-id>', "the audience (default: the emulator's first client ID)")
      .option('--nonce <nonce>', 'a nonce to echo')
      .option('--claims <json>', claimsHelp, jsonObject)
      .action(token),
    remote('event', 'Push a security event to the receiver.', 'account-disabled --reason hijacking')
      .argument('<type>', `a full URI, or one of: ${[...EVENT_TYPES.keys()].join(', ')}`)
      .option('--email <address>', `the account (default: ${DEFAULT_ACCOUNT.email})`)
      .addOption(new Option('--sub <id>', 'the account, by its Google ID').conflicts('email'))
      .option('--reason <reason>', 'for account-disabled: hijacking or bulk-account')
      .option('--state <text>', 'for verification')
      .option('--claims <json>', claimsHelp, jsonObject)
      .option('--receiver <url>', 'push here instead of to the stream or the default receiver')
      .option('--print', 'print the token and push nothing')
      .action(event),
    remote('apple-token', 'Sign in with Apple, and print the ID token. --json adds the code.', '--hide-email')
      .option(
        '--email <address>',
        `the account, which also decides its sub (default: ${DEFAULT_ACCOUNT.email})`,
      )
      .option('--sub <id>', "the account's sub")
      .option('--hide-email', 'share a relay address, if this is the first sign-in')
      .option('--aud <client-id>', "the audience (default: the emulator's first Apple client ID)")
      .option('--nonce <nonce>', 'a nonce to echo')
      .action(appleToken),
    remote('apple-event', "Push one of Apple's notifications to the receiver.", 'consent-revoked')
      .addArgument(new Argument('<type>', 'what happened').choices(NOTIFICATION_TYPES))
      .option('--email <address>', `the account (default: ${DEFAULT_ACCOUNT.email})`)
      .addOption(new Option('--sub <id>', 'the account, by its sub').conflicts('email'))
      .addOption(new Option('--format <format>', 'the shape of the token').choices(NOTIFICATION_FORMATS))
      .option('--claims <json>', claimsHelp, jsonObject)
      .option('--receiver <url>', 'push here instead of to the default receiver')
      .option('--print', 'print the token and push nothing')
      .action(appleEvent),
    remote('rotate-keys', "Sign Google's tokens with a new key from now on.", '--drop-old')
      .option('--drop-old', 'withdraw the earlier keys')
      .action(async (options: Remote & { dropOld?: boolean }) => {
        const reply = await call<{ kid: string }>(options, 'rotate-keys', { drop_old: options.dropOld });
        report(options, reply, ({ kid }) => `Signing with key ${kid}.`);
      }),
    remote('service-account', 'Print a key file (always JSON) for the stream API.', '> emulator-key.json')
      .option('--no-role', 'leave out roles/riscconfigs.admin, to see the refusal')
      .action(async (options: Remote & { role: boolean }) => {
        print(JSON.stringify(await call(options, 'service-account', { role: options.role }), null, 2));
      }),
  ];
}

export function emulatorCommand(): Command {
  // Serving is a default subcommand because options of the parent would swallow `event --receiver`.
  const serveCommand = new Command('serve')
    .description('Run the emulator (the default).')
    .option('--port <number>', 'the port, or 0 for any free one', portNumber, 4000)
    .option('--host <address>', 'the address to listen on; 0.0.0.0 in a container', '127.0.0.1')
    .option('--client-id <ids>', 'client IDs; the first is the default audience', list)
    .option('--receiver <url>', 'where security events go while no stream is registered')
    .option('--apple-client-id <ids>', "Apple's client IDs; the last is the Services ID", list)
    .option('--apple-receiver <url>', "where Apple's notifications go (default: the service of --receiver)")
    .option('--allow-host <names>', 'host names to accept besides local ones', list)
    .addHelpText('after', examples('tokensignin emulator --receiver http://localhost:3000/v1/risc/events'))
    .allowExcessArguments()
    .action(serve);
  const command = new Command('emulator')
    .description(
      'Run a local stand-in for Google and Apple, or have a running one mint tokens and push events.',
    )
    .addCommand(serveCommand, { isDefault: true })
    .addHelpText('after', () => `\n${serveCommand.helpInformation()}`)
    .addHelpText('after', examples('tokensignin emulator --port 4000', 'tokensignin emulator token'));
  return remoteCommands().reduce((parent, child) => parent.addCommand(child), command);
}
