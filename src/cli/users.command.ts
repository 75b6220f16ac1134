import { Command } from 'commander';
import type { JsonObject } from '../platform/common/json.js';
import type { UserChange } from '../sessions/lifecycle/lifecycle.service.js';
import type { AdminUser } from '../users/user-views.js';
import { commaList, jsonObject } from './arguments.js';
import { identityCommands, withIdentityOperations } from './identities.command.js';
import { invitationCommands } from './invitations.command.js';
import {
  dataCommand,
  type DataOptions,
  examples,
  nextPageHint,
  notice,
  report,
  requireYes,
  table,
} from './output.js';
import { administer } from './services.js';
import { exportCommand, importCommand } from './transfer.command.js';
import { banAdvice, describeUser, USER, userStatus } from './user-text.js';

function findCommand(): Command {
  return dataCommand(
    'find',
    'Show the users with an ID, email or subject, and their identities.',
    'tokensignin users find demo@example.com',
  )
    .argument('<user>', USER)
    .action(async (name: string, options: DataOptions) => {
      const users = await administer((admin) => admin.find(name));
      report(options, { users }, () => users.map(describeUser).join('\n\n'));
    });
}

function listCommand(): Command {
  return dataCommand('list', 'List users, a page at a time.', 'tokensignin users list --flagged')
    .option('--search <text>', 'the start of a name or an email, or an ID')
    .option('--role <name>', 'only users with this role, by hand or by a group')
    .option('--flagged', 'only users with a flag')
    .option('--since <time>', 'only users created on or after this day or time')
    .option('--until <time>', 'only users created up to this day or time')
    .option('--limit <number>', 'how many, up to 1000', '100')
    .option('--cursor <cursor>', 'continue from the previous page')
    .action(async (options: DataOptions & { flagged?: boolean; search?: string }) => {
      const page = await administer((admin) =>
        admin.list({ ...options, q: options.search, flagged: options.flagged && 'true' }),
      );
      const rows = page.users.map((user) => [
        user.id,
        user.email,
        userStatus(user),
        [...new Set([...user.roles, ...user.group_roles])].join(),
        user.flags.join(),
      ]);
      report(
        options,
        page,
        () => table([['ID', 'EMAIL', 'STATUS', 'ROLES', 'FLAGS'], ...rows]) + nextPageHint(page.next_cursor),
      );
    });
}

async function change(
  name: string,
  options: DataOptions,
  grants: boolean,
  decide: (user: AdminUser) => UserChange,
): Promise<void> {
  report(options, await administer((admin) => admin.update(name, grants, decide)), describeUser);
}

function labelsCommand(field: 'roles' | 'flags', description: string, example: string): Command {
  return dataCommand(field, description, `tokensignin users ${field} demo@gmail.com ${example}`)
    .argument('<user>', USER)
    .option('--add <names>', `${field} to add, comma-separated`, commaList)
    .option('--remove <names>', `${field} to take away`, commaList)
    .action(
      async (
        name: string,
        options: DataOptions & { add?: string[]; remove?: string[] },
        command: Command,
      ) => {
        const { add = [], remove = [] } = options;
        if (add.length + remove.length === 0) command.error('error: give --add or --remove');
        let held: string[] = [];
        let byGroups: string[] = [];
        // Adding a role is a grant. So is removing a flag, because apps use flags to restrict a user.
        await change(name, options, (field === 'roles' ? add : remove).length > 0, (user) => {
          byGroups = field === 'roles' ? user.group_roles : [];
          held = [...new Set([...user[field], ...add])];
          return { [field]: held.filter((label) => !remove.includes(label)) };
        });
        for (const role of remove.filter((it) => byGroups.includes(it)))
          notice(`The user still has "${role}" through a Workspace group. Remove them from that group.`);
        for (const label of remove.filter((it) => !held.includes(it) && !byGroups.includes(it)))
          notice(`"${label}" was not removed: the user's ${field} were ${held.join(', ') || 'none'}.`);
      },
    );
}

function claimsCommand(): Command {
  return dataCommand(
    'claims',
    "Set the custom claims in a user's access tokens. Changing or removing a claim ends the sessions.",
    `tokensignin users claims demo@gmail.com --set '{"tenant": "acme"}'`,
  )
    .argument('<user>', USER)
    .option('--set <json>', 'claims to add or change; the others stay', jsonObject)
    .option('--remove <names>', 'claims to take away, comma-separated', commaList)
    .action(
      async (
        name: string,
        options: DataOptions & { set?: JsonObject; remove?: string[] },
        command: Command,
      ) => {
        const { set, remove = [] } = options;
        if (!set && remove.length === 0) command.error('error: give --set or --remove');
        let held: [string, unknown][] = [];
        // An app may treat a missing claim as permission, so removing a claim also counts as a grant.
        await change(name, options, true, ({ claims }) => {
          held = Object.entries({ ...claims, ...set });
          return { claims: Object.fromEntries(held.filter(([claim]) => !remove.includes(claim))) };
        });
        for (const claim of remove.filter((it) => !held.some(([known]) => known === it)))
          notice(`"${claim}" was not removed: the user had no such claim.`);
      },
    );
}

function switchCommand(name: 'disable' | 'enable', description: string): Command {
  return dataCommand(name, description, `tokensignin users ${name} demo@gmail.com`)
    .argument('<user>', USER)
    .action((user: string, options: DataOptions) =>
      change(user, options, name === 'enable', () => ({ disabled: name === 'disable' })),
    );
}

function deleteCommand(): Command {
  return dataCommand(
    'delete',
    "End a user's sessions and erase their data. If the user is disabled, the ban stays.",
    'tokensignin users delete demo@example.com --yes',
  )
    .argument('<user>', USER)
    .option('--yes', 'confirm')
    .action(async (name: string, options: DataOptions & { yes?: boolean }) => {
      requireYes(options, 'This erases the user for good.');
      const result = await withIdentityOperations((operations) => operations.deleteUser(name));
      report(options, result, ({ deleted, bans }) => [`Deleted ${deleted}.`, ...banAdvice(bans)].join('\n'));
    });
}

export function usersCommand(): Command {
  const users = new Command('users')
    .description('Find, invite, change, recover, delete and move users. Works on the database directly.')
    .addCommand(findCommand())
    .addCommand(listCommand())
    .addCommand(labelsCommand('roles', 'Add or remove roles. Removing one ends the sessions.', '--add admin'))
    .addCommand(claimsCommand())
    .addCommand(labelsCommand('flags', 'Set or clear flags.', '--remove hijacking'))
    .addCommand(switchCommand('disable', 'Refuse sign-in, and end the sessions.'))
    .addCommand(switchCommand('enable', 'Undo `disable`. A block by Google, Apple or Workspace stays.'))
    .addCommand(deleteCommand())
    .addCommand(exportCommand())
    .addCommand(importCommand())
    .addHelpText('after', examples('tokensignin users find demo@example.com'));
  for (const command of [...identityCommands(), ...invitationCommands()]) users.addCommand(command);
  return users;
}
