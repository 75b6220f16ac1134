export { createClient } from './client.js';
export { ClientError } from './errors.js';
export type {
  ButtonOptions,
  Client,
  ClientOptions,
  ClientStorage,
  IdTokenOptions,
  Provider,
  SignInOptions,
  SignedIn,
  User,
} from './types.js';
