#!/usr/bin/env bash
# Installs the package outside the checkout, from a tarball and from the committed HEAD, and runs the demo.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

check() {
  echo "Installing from $1"
  mkdir "$work/$1" && cd "$work/$1"
  echo '{ "private": true, "allowScripts": { "better-sqlite3": true, "@scarf/scarf": false } }' >package.json
  npm install --no-audit --no-fund --loglevel error "$2"
  diff <(find node_modules/tokensignin/dist -name '*.spec.*' -o -name '*.fixture.*') /dev/null
  npx --no-install tokensignin demo --once
  node -e "assert.equal(typeof require('tokensignin/verifier').createVerifier, 'function')"
  node --input-type=module -e "import { createVerifier } from 'tokensignin/verifier'; import { Roles } from 'tokensignin/verifier/nest'"
  node --input-type=module -e "import { createClient } from 'tokensignin/client'; import { createTestIssuer } from 'tokensignin/verifier/testing'"
  # Load the CommonJS builds, as Jest does by default.
  node --no-experimental-require-module -e "for (const path of ['client', 'verifier', 'verifier/testing']) require('tokensignin/' + path)"
}

(cd "$root" && npm pack --loglevel error --pack-destination "$work" >/dev/null)
check tarball "$work"/tokensignin-*.tgz
check git "git+file://$root#$(git -C "$root" rev-parse HEAD)"
