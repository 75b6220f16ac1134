import { Argument, type Command } from 'commander';
import { type Provider, PROVIDER_NAMES, PROVIDERS } from '../providers/verified-identity.js';
import { dataCommand, type DataOptions, nextPageHint, report, requireYes, table } from './output.js';
import { commandSettings } from './services.js';
import type { IdentityChange, IdentityOperationsService } from './standalone/identity-operations.service.js';
import { banAdvice, describeUser, USER } from './user-text.js';

type ErasingOptions = DataOptions & { yes?: boolean };

const providerArgument = (): Argument => new Argument('<provider>', 'whose account it is').choices(PROVIDERS);

/** Nest is imported only when a command runs, because --help does not need it. */
export async function withIdentityOperations<T>(
  work: (operations: IdentityOperationsService) => Promise<T>,
): Promise<T> {
  const settings = await commandSettings();
  const { withServices } = await import('./standalone/with-modules.js');
  const { IdentityOperationsModule } = await import('./standalone/identity-operations.module.js');
  const { IdentityOperationsService } = await import('./standalone/identity-operations.service.js');
  return withServices(settings, (services) => work(services.get(IdentityOperationsService)), [
    IdentityOperationsModule,
  ]);
}

function describeChange({ user, removed }: IdentityChange): string {
  return [
    ...removed.map(({ provider, subject }) => `Removed the ${PROVIDER_NAMES[provider]} account ${subject}.`),
    "Ended the user's sessions.",
    ...banAdvice(user.disabled ? removed : []),
    '',
    describeUser(user),
  ].join('\n');
}

function replaceCommand(): Command {
  return dataCommand(
    'replace-identity',
    'Give a user a new account in place of a lost one. They keep their ID, roles and profile. Their sessions end, and links on probation are removed.',
    'tokensignin users replace-identity demo@gmail.com google 110169484474386276334',
    'tokensignin users replace-identity demo@gmail.com google 110169484474386276334 --delete-other-user --yes',
  )
    .argument('<user>', USER)
    .addArgument(providerArgument())
    .argument('<subject>', 'the sub of the new account; `users find` shows it once the account has signed in')
    .option('--delete-other-user', 'if the new account already has a user, erase that user')
    .option('--yes', 'confirm --delete-other-user')
    .action(
      async (
        name: string,
        provider: Provider,
        subject: string,
        options: ErasingOptions & { deleteOtherUser?: boolean },
      ) => {
        const { deleteOtherUser = false } = options;
        if (deleteOtherUser) requireYes(options, 'This erases the user who has the new account, for good.');
        const key = { provider, subject: subject.trim() };
        const result = await withIdentityOperations((operations) =>
          operations.replace(name, key, deleteOtherUser),
        );
        report(options, result, ({ changed, deleted_user: deleted }) => {
          if (!changed) return 'The user already has that account. Nothing was changed.';
          const linked = `Linked the ${PROVIDER_NAMES[provider]} account ${key.subject}.\n`;
          return `${deleted ? `Deleted the user ${deleted}.\n` : ''}${linked}${describeChange(result)}`;
        });
      },
    );
}

function unlinkCommand(): Command {
  return dataCommand(
    'unlink',
    "Remove one of a user's two identities, and end their sessions.",
    'tokensignin users unlink demo@gmail.com apple --yes',
  )
    .argument('<user>', USER)
    .addArgument(providerArgument())
    .option('--yes', 'confirm')
    .action(async (name: string, provider: Provider, options: ErasingOptions) => {
      requireYes(
        options,
        "This erases the name and email that came from that account, and ends the user's sessions.",
      );
      report(
        options,
        await withIdentityOperations((operations) => operations.unlink(name, provider)),
        describeChange,
      );
    });
}

function bansCommand(): Command {
  return dataCommand('bans', 'List the bans that remain from deleted users.', 'tokensignin users bans')
    .option('--limit <number>', 'how many, up to 1000', '100')
    .option('--cursor <cursor>', 'continue from the previous page')
    .action(async (options: DataOptions) => {
      const page = await withIdentityOperations((operations) => operations.bans(options));
      const rows = page.bans.map(({ provider, subject, since }) => [provider, subject, since]);
      report(options, page, () =>
        rows.length === 0
          ? 'No ban remains from a deleted user.'
          : table([['PROVIDER', 'SUBJECT', 'SINCE'], ...rows]) + nextPageHint(page.next_cursor),
      );
    });
}

function unbanCommand(): Command {
  return dataCommand(
    'unban',
    'Lift a ban that remains from a deleted user, so that the person can sign up again.',
    'tokensignin users unban google 110169484474386276334',
  )
    .addArgument(providerArgument())
    .argument('<subject>', 'as `users bans` or `inspect` shows it')
    .action(async (provider: Provider, subject: string, options: DataOptions) => {
      const lifted = { provider, subject };
      await withIdentityOperations((operations) => operations.unban(lifted));
      report(options, { lifted }, () => 'Lifted the ban. A block by the provider or by Workspace stays.');
    });
}

export function identityCommands(): Command[] {
  return [replaceCommand(), unlinkCommand(), bansCommand(), unbanCommand()];
}
