# /etc/guildhall/guildhall.yaml. Only `host` and `workers` differ between nodes.
data: /var/lib/guildhall
host: 192.0.2.11
port: 8080
workers: 2
public-url: https://vo.example.org
trust-proxy: 192.0.2.1
client-cert-header: x-client-cert
# The same file on every node: openssl rand -base64 32
secret-key-file: /etc/guildhall/secret.key
# PgBouncer. The password is PGPASSWORD, in /etc/guildhall/environment.
database-url: postgres://guildhall@pooler.example.org:6432/guildhall?sslmode=verify-full&sslrootcert=/etc/guildhall/database-ca.pem
