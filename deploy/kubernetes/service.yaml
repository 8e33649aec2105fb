apiVersion: v1
kind: Service
metadata:
  name: dynclust
spec:
  selector:
    app.kubernetes.io/name: dynclust
  ports:
    - name: http
      port: 8000
      targetPort: http
