apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: dynclust
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: dynclust
