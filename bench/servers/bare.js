// The limit for any check: an empty reply.
import { createServer } from 'node:http';
import { keepTicksFast } from '../../dist/platform/common/v8.js';

keepTicksFast();
createServer((_request, response) => response.end()).listen(process.env.PORT, '127.0.0.1');
