import { Clock } from '../../src/platform/common/clock.js';

const RealDate = Date;
let offset = 0;
let jumped = 0;
let frozenAt;
const now = () => (frozenAt ?? RealDate.now()) + offset + jumped;

// The emulator and the libraries read Date, and must see the same time as the service.
globalThis.Date = new Proxy(RealDate, {
  construct: (target, args, newTarget) => Reflect.construct(target, args.length ? args : [now()], newTarget),
  get: (target, key) => (key === 'now' ? now : Reflect.get(target, key)),
});

class TestClock extends Clock {
  monotonic() {
    return super.monotonic() + offset;
  }

  advance(milliseconds) {
    offset += milliseconds;
  }

  /** Back to real time, which other processes have. Only while no replica runs in this one. */
  reset() {
    [offset, frozenAt] = [0, undefined];
  }

  /** Sets the wall clock, while no time passes. */
  jump(milliseconds) {
    jumped += milliseconds;
  }

  /** From here on, the wall clock moves only by `advance`. It stops on a whole second. */
  freeze() {
    frozenAt ??= RealDate.now();
    offset += 1000 - (now() % 1000);
  }
}

/** One for each test file. Timers stay real. */
export const clock = new TestClock();
