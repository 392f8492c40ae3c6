// Uses the server at the given URL through node-redis and ioredis, with their defaults.
import assert from "node:assert/strict";
import IORedis from "ioredis";
import { createClient } from "redis";

const url = process.argv[2];
setTimeout(() => process.exit(1), 30_000).unref(); // both would retry for good

const node = await createClient({ url }).connect();
assert.equal(await node.set("a", "1", { EX: 100 }), "OK");
assert.equal(await node.get("none"), null);
assert.deepEqual(await node.multi().incr("a").get("a").exec(), [2, "2"]);
await node.close();
console.log("node-redis ok");

const io = new IORedis(url);
assert.deepEqual(await io.mget("a", "none"), ["2", null]);
assert.deepEqual(await io.multi().incr("a").persist("a").exec(), [[null, 3], [null, 1]]);
await io.quit();
console.log("ioredis ok");
