declare function SwaggerUIBundle(options: object): unknown;

SwaggerUIBundle({ url: 'openapi.json', dom_id: '#docs', validatorUrl: null });
