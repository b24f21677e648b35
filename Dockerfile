FROM node:24-slim AS build
WORKDIR /src
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM node:24-slim
WORKDIR /opt/gqlforge
COPY --from=build /src/node_modules node_modules
COPY --from=build /src/package.json /src/LICENSE ./
COPY --from=build /src/bin bin
COPY --from=build /src/dist dist
COPY --from=build /src/examples examples
COPY --from=build /src/migrations/sql migrations/sql
RUN ln -s /opt/gqlforge/bin/run.js /usr/local/bin/gqlforge && install -d -o node -g node /data /config
ENV NODE_ENV=production GQLFORGE_HOME=/data
USER node
WORKDIR /config
EXPOSE 8000 8700
ENTRYPOINT ["gqlforge"]
CMD ["--help"]
