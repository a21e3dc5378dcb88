import { connect, createServer } from "node:net";

/**
 * Starts a loopback proxy in front of a test's Redis. A connection falls silent, without being closed, when it is told
 * to or when one answer passes `maxAnswerBytes`.
 */
export async function startProxy({ host, port }, { maxAnswerBytes = Infinity } = {}) {
  const lines = [];
  const server = createServer({ allowHalfOpen: true }, (near) => {
    const far = connect(port, host);
    const line = { near, far, isInbox: false, isSilent: false, isHungUp: false };
    let answerBytes = 0;
    lines.push(line);
    near.on("data", (chunk) => {
      // Of all the connections of a caller or a server, only the inbox's reads a stream.
      line.isInbox ||= /\bxread\b/i.test(chunk.toString("latin1"));
      answerBytes = 0;
      if (!line.isSilent) far.write(chunk);
    });
    far.on("data", (chunk) => {
      line.isSilent ||= (answerBytes += chunk.length) > maxAnswerBytes;
      if (!line.isSilent) near.write(chunk);
    });
    const hangUp = () => {
      line.isHungUp = true;
      if (!line.isSilent) far.end();
    };
    near.setNoDelay(true).on("end", hangUp).on("error", hangUp);
    far.setNoDelay(true).on("close", () => line.isSilent || near.destroy()).on("error", () => {});
  });
  await new Promise((resolve, reject) => server.on("error", reject).listen(0, host, resolve));
  return {
    connection: { host, port: server.address().port },
    /** The connections that have read an inbox, oldest first. Set `isSilent` to cut one off. */
    inboxLines: () => lines.filter((line) => line.isInbox),
    /** Cuts off every connection that there is now. */
    silenceAll: () => lines.forEach((line) => line.isSilent = true),
    close() {
      server.close();
      for (const { near, far } of lines) for (const socket of [near, far]) socket.destroy();
    },
  };
}
