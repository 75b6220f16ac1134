import type { Settings } from '../platform/config/settings.js';
import type { Session } from './session.entity.js';

type Chain = Pick<Session, 'generation' | 'rotated_at' | 'recovered_from' | 'recovered_to'>;

export type RefreshOutcome =
  { name: 'rotate' | 'repeat' | 'recover'; successor: number } | { name: 'reused' };

export const successorOf = (generation: number): number => generation + 1;

/** The token that last got a successor. */
function parentIn({ generation, recovered_from: from, recovered_to: to }: Chain): number | null {
  return generation === to ? from : generation - 1;
}

/**
 * What it means that the refresh token of generation `presented` has come. No clock can tell whether a client
 * received a successor; only its use can. Until then its parent may ask again, and that voids the successor:
 * if it did arrive and a thief has the parent, the owner's next refresh ends the session.
 */
export function outcomeOf(
  presented: number,
  chain: Chain,
  now: number,
  { refreshGrace, refreshRecovery }: Settings['sessions'],
): RefreshOutcome {
  if (presented === chain.generation) return { name: 'rotate', successor: successorOf(presented) };
  if (presented !== parentIn(chain)) return { name: 'reused' };
  if (refreshGrace > 0 && now < chain.rotated_at + refreshGrace)
    return { name: 'repeat', successor: chain.generation };
  // It skips one, or a replica of format 1 would take the void token for the parent.
  return refreshRecovery ? { name: 'recover', successor: chain.generation + 2 } : { name: 'reused' };
}
