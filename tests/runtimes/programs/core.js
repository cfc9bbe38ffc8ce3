// It imports nothing, so that a browser can run it too.

export async function useTheCore(corral) {
  const { Channel, isCancellation, race, scope, select, Semaphore, SpawnGroup, Stream } = corral;
  const channel = new Channel();
  const group = SpawnGroup.from([(s) => s.yieldNow().then(() => channel.send("sent", s))]);
  const permits = new Semaphore(1);
  const events = [];
  const sibling = async (s) => {
    s.use(await permits.acquire(s));
    s.defer(() => events.push("cleaned"));
    await s.sleep(60_000).catch((error) => events.push(isCancellation(error)));
  };
  const failing = (s) => s.sleep(1).then(() => Promise.reject(new Error("failed")));
  await corral.tryJoinAll([sibling, failing]).catch(({ message }) => events.push(message));
  return [
    ...events,
    permits.available,
    await race([(s) => s.sleep(60_000), (s) => s.sleep(1).then(() => "won")]),
    await scope((s) => s.sleep(60_000), { timeout: 1 }).catch(({ name }) => name),
    (await select({ channel })).value,
    (await group.joinAll()).length,
    await Stream.interval(1).map((n) => n * 2, { limit: 2 }).take(3).toArray(),
  ].join();
}

export const EXPECTED = "true,cleaned,failed,1,won,TimeoutError,sent,1,0,2,4";
