// libp2p's queues call Promise.withResolvers, which Node 20 lacks.
if (!("withResolvers" in Promise)) {
  Object.defineProperty(Promise, "withResolvers", {
    configurable: true,
    writable: true,
    value() {
      const resolvers: Record<string, unknown> = {};
      resolvers.promise = new Promise((resolve, reject) => Object.assign(resolvers, { resolve, reject }));
      return resolvers;
    },
  });
}
