/** Shows `describe()` on standard error while `work` runs: on one line in a terminal, or every 5 s in a log. */
export async function withProgress<T>(describe: () => string, work: () => Promise<T>): Promise<T> {
  const { stderr } = process;
  const clear = stderr.isTTY ? '\r\x1b[K' : '';
  const timer = setInterval(
    () => stderr.write(clear ? clear + describe() : `${describe()}\n`),
    clear ? 250 : 5000,
  );
  try {
    return await work();
  } finally {
    clearInterval(timer);
    if (clear) stderr.write(clear);
  }
}
