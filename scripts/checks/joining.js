// Checks of who may join, and of what the directory may do.
import { never } from './edits.js';

export default [
  [
    'invitation: needed',
    'invitations',
    'a stranger is refused',
    ['sessions/sign-in.service', '!this.settings.invitedOnly &&', ''],
  ],
  [
    'invitation: needed on a bare account',
    'invitations',
    'a stranger too',
    ['sessions/sign-in.sql', 'THEN ${mayJoin(joins, now)}', 'THEN 1 = 1'],
    ['sessions/sign-in.sql', 'AND user_id IS NOT NULL)', ')'],
  ],
  [
    'invitation: a verified address',
    'invitations',
    'against',
    ['users/mailbox', '|| emailVerified !== true', ''],
  ],
  [
    'invitation: a vouched address',
    'invitations',
    'against',
    ['users/mailbox', 'hostedDomain !== null ||', 'true ||'],
  ],
  [
    'invitation: spent once',
    'locks',
    'invitation that is being spent',
    ['users/invitations.service', '.affected === 1', '.affected >= 0'],
  ],
  [
    'invitation: expiry',
    'invitations',
    'expired admits',
    ['users/invitations.service', 'MoreThan(this.clock.now())', 'MoreThan(0)'],
  ],
  [
    'directory: block',
    'workspace',
    'kept out',
    ['sessions/sign-in.sql', 'AND blocked = 1)', 'AND blocked = 2)'],
  ],
  [
    'directory: a lost role',
    'workspace',
    'leaving a group',
    [
      'users/account-status',
      'missingFrom(rolesOf(after), rolesOf(before))',
      'missingFrom(after.roles, before.roles)',
    ],
  ],
  [
    'directory: a false list',
    'workspace',
    'no false list',
    ['workspace/plan', /return isMember === undefined.*/, 'return true;'],
  ],
  [
    'directory: too many',
    'workspace',
    'implausibly',
    never('workspace/directory-pass', '!this.options.confirmed)'),
  ],
  [
    'directory: a lost turn',
    'workspace',
    'lost its turn',
    never('platform/jobs/jobs.service', 'affected === 0'),
  ],
];
