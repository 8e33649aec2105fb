# kubectl apply -k deploy/kubernetes, after setting the image and the broker below.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
  - disruption-budget.yaml
images:
  - name: dynclust
    newName: registry.example.com/your-team/dynclust  # Replace with where you pushed the image.
    newTag: 1.0.0
configMapGenerator:
  - name: dynclust
    literals:
      - DYNCLUST_BROKER=kafka:9092
      - DYNCLUST_K=8
      - DYNCLUST_WINDOW=1m
      - DYNCLUST_LOG_FORMAT=json
      # With the secret dynclust-kafka (docs/clusters.md):
      # - DYNCLUST_TLS_CA=/etc/dynclust/ca.pem
      # - DYNCLUST_SASL_MECHANISM=SCRAM-SHA-512
      # - DYNCLUST_SASL_USERNAME=dynclust
      # - DYNCLUST_SASL_PASSWORD_FILE=/etc/dynclust/password
      # With the files below (docs/operating.md):
      # - DYNCLUST_SITES=/etc/dynclust-files/sites.csv
  # - name: dynclust-files
  #   files: [sites.csv]
