# From the top of a clone: docker build -f deploy/Dockerfile -t mbmslab .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -o /mbmslab ./cmd/mbmslab

# The shell is for load-job.yaml, which puts each pod's address into the target file.
FROM busybox:1.37
COPY --from=build /mbmslab /usr/local/bin/mbmslab
USER 65534:65534
WORKDIR /tmp
ENTRYPOINT ["mbmslab"]
