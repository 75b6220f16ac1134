import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { getRepositoryToken } from '@nestjs/typeorm';
import { DataSource } from 'typeorm';
import { Database, DuplicateKeyError } from '../src/platform/database/database.js';
import { SpentNonce } from '../src/sessions/spent-nonce.entity.js';
import { ENGINES } from './support/settings.js';
import { useWorld } from './support/world.js';

const row = (hash) => ({ hash, expires_at: Number.MAX_SAFE_INTEGER });
const CHANGED_MY_MIND = new Error('Changed my mind');

/** Every way that TypeORM has to write. */
const WRITES = {
  insert: (repository, hash) => repository.insert(row(hash)),
  save: (repository, hash) => repository.save(row(hash)),
  upsert: (repository, hash) => repository.upsert(row(hash), ['hash']),
  builder: (repository, hash) => repository.createQueryBuilder().insert().values(row(hash)).execute(),
  query: (repository, hash) =>
    repository.query(`INSERT INTO spent_nonces VALUES ('${hash}', 9007199254740991)`),
  transaction: (repository, hash) =>
    repository.manager.transaction((manager) => manager.insert(SpentNonce, row(hash))),
  async runner(repository, hash) {
    const runner = repository.manager.dataSource.createQueryRunner();
    await runner.startTransaction();
    await runner.manager.insert(SpentNonce, row(hash));
    await runner.commitTransaction();
    await runner.release();
  },
};

describe.each(ENGINES)('an injected repository on %s', (engine) => {
  const world = useWorld(engine);
  let repository, database;
  const stored = async (from = repository) =>
    (await from.find({ order: { hash: 'ASC' } })).map(({ hash }) => hash);
  const writeEveryWay = () => Object.entries(WRITES).map(([name, write]) => write(repository, name));
  const turns = async (count) => {
    for (let turn = 0; turn < count; turn++) await yieldToEventLoop();
  };

  beforeEach(async () => {
    [repository, database] = [world.api.part(getRepositoryToken(SpentNonce)), world.api.part(Database)];
    await world.api.sql('DELETE FROM spent_nonces');
  });

  // Left to itself on SQLite, TypeORM acknowledges each of these writes within the doomed transaction.
  describe.each([
    ['a transaction', (work) => database.transaction((tx) => work(tx.use(repository)))],
    [
      "a transaction of TypeORM's",
      (work) => repository.manager.transaction((it) => work(it.withRepository(repository))),
    ],
  ])('while %s is open, and then rolls back,', (_, within) => {
    test.each([
      ['by a stranger', (opened, act) => opened.then(act), () => undefined],
      ['from within it', (_opened, _act, started) => started, (act) => ({ result: act() })],
      [
        'from a timer that it set',
        (_opened, _act, started) => started,
        (act) => ({ result: yieldToEventLoop().then(act) }),
      ],
    ])('loses no write and reads none of its rows, called %s', async (_, outside, inside) => {
      const act = () =>
        Promise.all([
          stored(),
          repository.count(),
          repository.query('SELECT hash FROM spent_nonces'),
          ...writeEveryWay(),
        ]);
      let open, start;
      const [opened, started] = [
        new Promise((resolve) => (open = resolve)),
        new Promise((resolve) => (start = resolve)),
      ];
      const doomed = within(async (own) => {
        await own.insert(row('doomed'));
        open();
        start(inside(act)?.result);
        await turns(20);
        throw CHANGED_MY_MIND;
      });
      const [[seen, , raw]] = await Promise.all([
        outside(opened, act, started),
        expect(doomed).rejects.toBe(CHANGED_MY_MIND),
      ]);
      expect([...seen, ...raw.map(({ hash }) => hash)]).not.toContain('doomed');
      expect(await stored()).toEqual(Object.keys(WRITES).sort());
    });
  });

  test("has its write on another replica's connection by the time it resolves", async () => {
    const other = (await world.addReplica()).part(getRepositoryToken(SpentNonce));
    for (const [name, write] of Object.entries(WRITES)) {
      await write(repository, name);
      expect(await stored(other)).toContain(name);
    }
  });

  test('works within a unit through tx.use, where a transaction of its own is a savepoint', async () => {
    await database.transaction(async (tx) => {
      const own = tx.use(repository);
      await own.save(row('kept'));
      const nested = own.manager.transaction(async (manager) => {
        await manager.insert(SpentNonce, row('undone'));
        await manager.insert(SpentNonce, row('kept'));
      });
      await expect(nested).rejects.toThrow(DuplicateKeyError);
      expect(await stored(own)).toEqual(['kept']);
    });
    expect(await stored()).toEqual(['kept']);
  });

  test('is refused once its unit has ended', async () => {
    const { own } = await database.transaction(async (tx) => ({ own: tx.use(repository) }));
    await expect(own.insert(row('late'))).rejects.toMatchObject({ code: 'storage_unavailable' });
    expect(await stored()).toEqual([]);
  });

  test('has no way to the connection itself', async () => {
    const source = world.api.part(DataSource);
    for (const runner of [source.createQueryRunner(), source.driver.createQueryRunner('master')])
      await expect(runner.connect()).rejects.toThrow('Only Database');
  });

  if (engine === 'sqlite') {
    test('that a unit awaits by mistake fails that unit, with the remedy, and nothing else', async () => {
      const neighbour = repository.insert(row('neighbour'));
      let bare;
      const mistaken = database.transaction(async (tx) => {
        await tx.use(repository).insert(row('doomed'));
        await (bare = repository.insert(row('bare')));
      });
      await expect(mistaken).rejects.toThrow('tx.use(repository)');
      await Promise.all([neighbour, bare]);
      expect(await stored()).toEqual(['bare', 'neighbour']);
    });
  }
});
