import { Ajv2020 } from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';
import { ENGINES } from './support/settings.js';
import { useStaffedWorld } from './support/staff.js';
import { tour } from './support/tour.js';

const ajv = addFormats(new Ajv2020({ strict: false }));

/** The document lets replies grow. Here a field that it does not name is a fault. */
const closed = (schema) =>
  JSON.parse(JSON.stringify(schema), (_, node) =>
    node?.type === 'object' && node.properties ? { additionalProperties: false, ...node } : node,
  );

function faults(schema, value) {
  const validate = ajv.compile(schema);
  return validate(value) ? [] : validate.errors;
}

describe.each(ENGINES)('the OpenAPI document on %s', (engine) => {
  const world = useStaffedWorld(engine);
  let operations;
  beforeAll(async () => {
    const { paths } = (await world.api.get('/openapi.json')).body;
    operations = Object.entries(paths).flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, operation]) => ({
        ...operation,
        name: `${method.toUpperCase()} ${path}`,
        pattern: new RegExp(`^${method.toUpperCase()} ${path.replace(/\{\w+\}/g, '[^/?]+')}(\\?|$)`),
      })),
    );
  });

  test("lists the router's routes and those of forward auth, each with a summary", () => {
    const routed = [];
    const parents = [];
    const tree = world.api.server.app.getHttpAdapter().getInstance().printRoutes({ commonPrefix: false });
    for (const [, indent, part, methods = ''] of tree.matchAll(/^(.*?)[├└]── (\S+)(?: \((.+)\))?$/gm)) {
      parents.splice(indent.length / 4, Infinity, part);
      const path = parents.join('').replace(/:(\w+)/g, '{$1}');
      for (const method of methods.split(', '))
        if (!['', 'HEAD', 'OPTIONS'].includes(method)) routed.push(`${method} ${path}`);
    }
    const forwardAuth = ['', '/services/{name}', '/services/{name}/callers/{callers}'].flatMap((prefix) => [
      `GET /v1${prefix}/verify`,
      `GET /v1${prefix}/verify/{path}`,
    ]);
    // The router prints parameters that share a position as `:id|:name`, so their names are left out.
    const shapes = (names) => names.map((name) => name.replace(/\{\w+\}(\|\{\w+\})*/g, '{}')).sort();
    expect(shapes(operations.map(({ name }) => name))).toEqual(shapes([...routed, ...forwardAuth]));
    expect(operations.filter(({ summary }) => !summary)).toEqual([]);
  });

  test('describes the real requests and replies of every route', async () => {
    const succeeded = new Set();
    for (const { method, path, options, reply } of (await tour(world)).exchanges) {
      const operation = operations.find(({ pattern }) => pattern.test(`${method} ${path}`));
      const where = `${operation.name} ${reply.status}`;
      const response = operation.responses[reply.status];
      expect([where, response]).toEqual([where, expect.any(Object)]);
      const type = reply.headers['content-type']?.split(';')[0];
      const media = response.content?.[type] ?? response.content?.[type?.replace(/\/.*/, '/*')];
      expect([where, Boolean(media)]).toEqual([where, reply.text !== '']);
      if (media) expect([where, faults(closed(media.schema), reply.body ?? reply.text)]).toEqual([where, []]);
      for (const header of Object.keys(response.headers ?? {}))
        expect(reply.headers).toHaveProperty([header.toLowerCase()]);
      if (reply.status >= 400) continue;

      succeeded.add(operation.name);
      const sent = options.json ?? options.form;
      const sentAs = options.json ? 'application/json' : 'application/x-www-form-urlencoded';
      if (sent)
        expect([where, faults(operation.requestBody.content[sentAs].schema, sent)]).toEqual([where, []]);
      const named = (operation.parameters ?? []).map(({ name }) => name);
      expect(named).toEqual(expect.arrayContaining([...new URLSearchParams(path.split('?')[1]).keys()]));
    }
    expect([...succeeded].sort()).toEqual(operations.map(({ name }) => name).sort());
  });
});
