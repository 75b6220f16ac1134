#!/usr/bin/env node
import { Command } from 'commander';
import { version } from '../platform/config/version.js';
import { auditCommand } from './audit.command.js';
import { backupCommand } from './backup.command.js';
import { demoCommand } from './demo.command.js';
import { doctorCommand } from './doctor.command.js';
import { emulatorCommand } from './emulator.command.js';
import { inspectCommand } from './inspect.command.js';
import { keysCommand } from './keys.command.js';
import { moveCommand } from './move.command.js';
import { examples } from './output.js';
import { riscCommand } from './risc.command.js';
import { serveCommand } from './serve.command.js';
import { sessionsCommand } from './sessions.command.js';
import { usersCommand } from './users.command.js';
import { webhooksCommand } from './webhooks.command.js';
import { workspaceCommand } from './workspace.command.js';

// Commands import what they need when they run, so that `--help` does not load the framework.
const program = new Command('tokensignin')
  .description('Google ID token in, session out, revoked everywhere when Google reports a hijacking.')
  .version(version())
  .addCommand(demoCommand())
  .addCommand(serveCommand())
  .addCommand(doctorCommand())
  .addCommand(inspectCommand())
  .addCommand(riscCommand())
  .addCommand(usersCommand())
  .addCommand(workspaceCommand())
  .addCommand(sessionsCommand())
  .addCommand(auditCommand())
  .addCommand(webhooksCommand())
  .addCommand(keysCommand())
  .addCommand(backupCommand())
  .addCommand(moveCommand())
  .addCommand(emulatorCommand())
  .addHelpText('after', examples('tokensignin demo', 'tokensignin users --help'))
  .showHelpAfterError('Add --help for usage.');

// EPIPE means that the reader has closed the pipe, as `| head` does. That is not an error.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code === 'EPIPE') process.exit();
  process.stderr.write(`tokensignin: Cannot write the output (${error.code ?? error.message}).\n`);
  process.exitCode = 1;
});

try {
  await program.parseAsync();
} catch (error) {
  process.stderr.write(`tokensignin: ${error instanceof Error ? error.message : String(error)}\n`);
  process.exitCode = 1;
}
