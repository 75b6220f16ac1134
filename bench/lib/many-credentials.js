import * as send from './requests.js';
import { range } from './rig.js';
import { seeded, seededRefreshToken } from './seed.js';

export const LIVE_TOKENS = 200_000;

/** A service on SQLite, and an access token that it has just given to each of its users. */
export async function startWithLiveTokens(rig) {
  const server = await rig.service(await seeded(rig, 'sqlite', LIVE_TOKENS));
  const tokens = [];
  const refreshes = range(LIVE_TOKENS).map((user) => send.refresh(seededRefreshToken(user)));
  await send.sendAll(server, refreshes, (reply, user) => (tokens[user] = send.json(reply).access_token));
  return { server, tokens };
}
