#!/bin/sh
# Usage: build.sh URL VO. Generates the stubs from the served WSDLs and compiles the client, into the current folder.
set -eu
for name in a4c manager registry; do
  wsimport -extension -quiet -Xnocompile -p "$name" "$1/soap/$name?wsdl"
done
wsimport -extension -quiet -Xnocompile -p books "$1/vo/$2/services/search?wsdl"
javac -encoding UTF-8 -cp "${JAXWS:-/usr/share/java/jaxws-rt.jar}" -d . ./*/*.java "$(dirname "$0")/Client.java"
