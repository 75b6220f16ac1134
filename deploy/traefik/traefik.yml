# Traefik's install configuration; the routes are in routes.yml. See docs/gateways.md.
# It needs v3.7.12 or later, for aliasHeadersStrategy.

entryPoints:
  websecure:
    address: ':443'
    asDefault: true
    http:
      tls: {}
      # Some apps read X_Auth_Email as X-Auth-Email.
      aliasHeadersStrategy: delete
      # With these, Traefik and the app agree on which path needs a role.
      sanitizePath: true
      encodedCharacters:
        allowEncodedSlash: false
        allowEncodedBackSlash: false
        allowEncodedSemicolon: false

  # forwardAuth takes one address, so it calls Traefik itself here to be balanced over the replicas.
  check:
    address: '127.0.0.1:8081'
    forwardedHeaders:
      trustedIPs: ['127.0.0.1/32']

# Traefik looks for this in plugins-local/ under its working directory.
experimental:
  abortOnPluginFailure: true
  localPlugins:
    credentials:
      moduleName: tokensignin/credentials

providers:
  file:
    filename: /etc/traefik/routes.yml
