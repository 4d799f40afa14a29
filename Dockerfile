# The runtime image needs glibc and /bin/sh. For a Python scorer, choose one with Python.
ARG BUILD_IMAGE=golang:1.26-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
ARG GOPROXY
ARG VERSION
WORKDIR /src
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X github.com/setcar/setcar/internal/version.release=${VERSION}" \
        -o /out/bin/ ./cmd/... ./plugins/... \
    && mkdir -p /out/state/setcar

FROM ${RUNTIME_IMAGE}
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/bin/ /usr/local/bin/
COPY --from=build --chown=65532:65532 /out/state/ /var/lib/
COPY examples/hospitals/ /usr/share/setcar/hospitals/
USER 65532:65532
WORKDIR /var/lib/setcar
EXPOSE 8080
ENTRYPOINT ["/usr/local/bin/sidecar"]
CMD ["serve", "-c", "/etc/setcar/sidecar.yaml", "--listen", "0.0.0.0:8080"]
