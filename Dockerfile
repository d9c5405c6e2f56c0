# docs/operating.md says how to run this image.

FROM node:22-bookworm-slim AS build
WORKDIR /opt/steward
COPY package.json package-lock.json ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build \
 && npm prune --omit=dev --ignore-scripts --no-audit --no-fund \
 && chmod +x dist/src/cli/main.js

FROM node:22-bookworm-slim
COPY --from=build /opt/steward/package.json /opt/steward/
COPY --from=build /opt/steward/node_modules /opt/steward/node_modules
COPY --from=build /opt/steward/dist /opt/steward/dist
COPY --from=build /opt/steward/bots /opt/steward/bots
# Mount your own folder over /bot.
COPY --from=build /opt/steward/bots/admin /bot
RUN ln -s /opt/steward/dist/src/cli/main.js /usr/local/bin/steward \
 && install -d -o node -g node -m 700 /data
ENV NODE_ENV=production STEWARD_DATA=/data
USER node
WORKDIR /bot
VOLUME /data
EXPOSE 8642
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s CMD steward status >/dev/null || exit 1
ENTRYPOINT ["steward"]
# With --json, the console's token stays out of the container's log.
CMD ["run", "--json", "--admin-host", "0.0.0.0", "--admin-port", "8642"]
