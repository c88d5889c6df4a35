# One static binary in an empty image, run by an unprivileged user.
#
# From the source:       docker build -f deploy/Dockerfile -t gridshape .
# From a static binary:  docker build -f deploy/Dockerfile -t gridshape --target from-host FOLDER
# where FOLDER holds `gridshape` and LICENSE.

# The legacy builder runs every stage up to its target. So this one, which pulls nothing, comes first,
# and names the binary by a pattern, which may match nothing in a build from the source.
FROM scratch AS from-host
COPY gridshap[e] LICENSE /
USER 65532:65532
ENTRYPOINT ["/gridshape"]

FROM rust:1.95-bookworm AS builder
WORKDIR /source
COPY . .
RUN cargo rustc --locked --release --bin gridshape -- -C target-feature=+crt-static

FROM scratch
COPY --from=builder /source/target/release/gridshape /source/LICENSE /
USER 65532:65532
ENTRYPOINT ["/gridshape"]
