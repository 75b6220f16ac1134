import { type Clock, within } from './clock.js';
import { asVerifierError } from './errors.js';
import type { FeedFollower } from './feed-follower.js';
import { CATCH_UP_SECONDS, type Pace } from './pace.js';
import { Stop } from './stop.js';

const BEAT_SECONDS = 0.25;
/** If no timer fired for longer than this, we assume that the process was paused. */
const PAUSE_SECONDS = 1;

/** Long-polls the feed until closed. After the process was paused, `verify` waits for the revocations it missed. */
export class BackgroundPace implements Pace {
  readonly ended: Promise<void>;
  private attempt = new Stop();
  private lastSeen: { tick: number; time: number };
  /** The number of pauses so far. Only a poll that began after the latest pause shows that we have caught up. */
  private pauses = 0;
  private isBehind = false;
  private failures = 0;
  private waiting: { done: Promise<unknown>; finish: () => void } | undefined;
  private cancelBeat = (): void => undefined;

  constructor(
    private readonly follower: FeedFollower,
    private readonly clock: Clock,
    private readonly closing: Stop,
  ) {
    this.lastSeen = { tick: clock.monotonic(), time: clock.now() };
    this.beat();
    closing.onStop(() => {
      this.cancelBeat();
      this.attempt.stop();
      this.release();
    });
    this.ended = this.run();
  }

  catchUp(): Promise<unknown> | undefined {
    this.notePause();
    if (!this.isWorthWaiting) return undefined;
    if (!this.waiting) {
      const { pauses } = this;
      let finish = (): void => undefined;
      const done = within(
        this.clock,
        CATCH_UP_SECONDS,
        new Promise<void>((resolve) => (finish = resolve)),
      ).then((inTime) => {
        this.notePause();
        if (inTime) return;
        // A service that does not answer counts as an outage, unless this process was paused meanwhile.
        if (pauses === this.pauses) this.failures = Infinity;
        this.release();
      });
      this.waiting = { done, finish };
    }
    return this.waiting.done;
  }

  private get isWorthWaiting(): boolean {
    return (
      (this.isBehind || !this.follower.isCurrent) &&
      this.failures < this.follower.attempts &&
      !this.closing.stopped
    );
  }

  private release(): void {
    this.waiting?.finish();
    this.waiting = undefined;
  }

  private beat(): void {
    this.notePause();
    this.cancelBeat = this.clock.after(BEAT_SECONDS, () => this.beat());
  }

  /** Detects a pause using both clocks, because the monotonic clock may stop while the machine sleeps. */
  private notePause(): void {
    const [tick, time] = [this.clock.monotonic(), this.clock.now()];
    const gap = Math.max(tick - this.lastSeen.tick, time - this.lastSeen.time);
    this.lastSeen = { tick, time };
    if (gap > PAUSE_SECONDS) {
      // An overloaded process sees many short pauses. Let it finish its current poll, or it would never catch up.
      if (!this.isBehind || gap > CATCH_UP_SECONDS) this.attempt.stop();
      this.follower.noteGap(gap);
      this.pauses++;
      this.isBehind = true;
      this.failures = 0;
    }
  }

  private async run(): Promise<void> {
    while (!this.closing.stopped) {
      const attempt = (this.attempt = new Stop());
      const { pauses } = this;
      const pause = await this.follower.poll(attempt, !this.isBehind).then(
        (seconds) => {
          this.notePause();
          if (pauses === this.pauses && this.follower.caughtUp) [this.isBehind, this.failures] = [false, 0];
          return seconds;
        },
        (error: unknown) => {
          this.notePause();
          // We cancelled this poll ourselves, so it does not count as a failure of the service.
          if (attempt.stopped) return 0;
          this.failures++;
          return this.follower.fail(asVerifierError(error));
        },
      );
      if (!this.isWorthWaiting) this.release();
      if (pause > 0) await this.clock.sleep(pause, attempt);
    }
  }
}
