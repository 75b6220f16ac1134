// The limit for any sign-in: one RS256 check and one ES256 signature, with no claims checked and nothing stored.
import { createPublicKey, generateKeyPairSync, sign, verify } from 'node:crypto';
import { createServer } from 'node:http';
import { keepTicksFast } from '../../dist/platform/common/v8.js';

keepTicksFast();

const { keys } = await (await fetch(`${process.env.GOOGLE_EMULATOR_URL}/oauth2/v3/certs`)).json();
const googleKey = createPublicKey({ key: keys[0], format: 'jwk' });
const key = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey;

createServer((request, response) => {
  let body = '';
  request.on('data', (chunk) => (body += chunk));
  request.on('end', () => {
    if (!body) return response.end();
    const [head, claims, signature] = JSON.parse(body).idToken.split('.');
    const signed = Buffer.from(`${head}.${claims}`);
    response.statusCode = verify('sha256', signed, googleKey, Buffer.from(signature, 'base64url'))
      ? 200
      : 401;
    response.end(sign('sha256', signed, { key, dsaEncoding: 'ieee-p1363' }).toString('base64url'));
  });
}).listen(process.env.PORT, '127.0.0.1');
