# dpctl, and the root certificates that it needs to trust a cloud's servers. Run scripts/build.sh first.
ARG ROOTS=alpine:3
FROM ${ROOTS} AS roots

FROM scratch
ARG TARGETARCH
COPY --from=roots /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/ca-certificates.crt
COPY dist/dpctl-linux-${TARGETARCH:-amd64} /dpctl
USER 65532:65532
ENTRYPOINT ["/dpctl"]
