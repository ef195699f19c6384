# One load in four shards, against a server that is already running (docs/load.md).
# Set the image, the server and the volume, and give a start that leaves time for the set-up:
#
#   sed "s/@START@/$(date -u -d '+3 minutes' +%FT%TZ)/" deploy/load-job.yaml | kubectl apply -f -
apiVersion: v1
kind: ConfigMap
metadata:
  name: mbmslab-load
data:
  target.yaml: |
    format: 1
    server:
      sip: mc-server:5060
    lab:
      address: "@POD_IP@"
    load:
      # Shard 1 plays the BM-SC. The server must reach it by MB2-C at this name, on port 21000.
      first_shard: mbmslab-load-1.mbmslab-load
---
# Gives each pod a name in DNS.
apiVersion: v1
kind: Service
metadata:
  name: mbmslab-load
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    job-name: mbmslab-load
---
apiVersion: batch/v1
kind: Job
metadata:
  name: mbmslab-load
spec:
  completionMode: Indexed
  completions: 4 # as parallelism and SHARDS
  parallelism: 4
  # A shard that ran again would have missed the start, and one that fails must not stop the others.
  backoffLimitPerIndex: 0
  activeDeadlineSeconds: 1800
  template:
    spec:
      restartPolicy: Never
      subdomain: mbmslab-load
      securityContext:
        runAsNonRoot: true
        fsGroup: 65534
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              job-name: mbmslab-load
      containers:
        - name: shard
          image: mbmslab
          env:
            - {name: SHARDS, value: "4"}
            - {name: START, value: "@START@"}
            - name: POD_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
          command:
            - sh
            - -ec
            - |
              sed "s/@POD_IP@/$POD_IP/" /config/target.yaml > target.yaml
              # A name that does not resolve yet is bad input, with exit code 2.
              for try in $(seq 60); do
                code=0
                mbmslab load --target target.yaml --groups 2000 --listeners 4 --duration 60s \
                  --shard "$JOB_COMPLETION_INDEX/$SHARDS" --start "$START" --out "/results/shard-$JOB_COMPLETION_INDEX" || code=$?
                [ "$code" = 2 ] || break
                sleep 1
              done
              exit "$code"
          resources:
            # No CPU limit: throttling would show as latency.
            requests: {cpu: "2", memory: 1Gi}
          volumeMounts:
            - {name: config, mountPath: /config}
            - {name: results, mountPath: /results}
      volumes:
        - name: config
          configMap: {name: mbmslab-load}
        - name: results
          persistentVolumeClaim: {claimName: mbmslab-results} # ReadWriteMany
