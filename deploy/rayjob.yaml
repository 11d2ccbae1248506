# A KubeRay RayJob. NOT RUN: this manifest has not been tried on a Kubernetes cluster.
#
# Replace the image with one that has roadef-ray installed, and the claim with a volume that holds
# the instance. Only the head needs the volume.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: roadef-ray
spec:
  # A folder for each job, since a run refuses one that is in use. KubeRay pastes this line into a
  # shell script of the submitter pod, so $(hostname) is that pod's name, which is unique too.
  entrypoint: >-
    roadef-ray solve /data/model.txt /data/assignment.txt
    --time-limit 10m --run-dir /data/runs/$(hostname)
  # A stop takes longer than Ray's usual 3 s on a large instance.
  runtimeEnvYAML: |
    env_vars: {RAY_JOB_STOP_WAIT_TIME_S: "20"}
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"  # leaves the head's cores to the driver and the pool
      template:
        spec:
          securityContext:
            fsGroup: 100  # the group of the user in Ray's images, who must write to the volume
          containers:
            - name: head
              image: roadef-ray:latest
              resources:
                limits: {cpu: "2", memory: 8Gi}
              volumeMounts:
                - {name: data, mountPath: /data}
          volumes:
            - name: data
              persistentVolumeClaim: {claimName: roadef-data}
    workerGroupSpecs:
      - groupName: search
        replicas: 4
        minReplicas: 4
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: roadef-ray:latest
                resources:
                  limits: {cpu: "8", memory: 8Gi}
