#!/bin/sh
# Usage: build.sh URL VO. Generates the proxies from the served WSDLs and compiles the client, into the current folder.
set -eu
compile() {
  mcs -r:System.ServiceModel -r:System.Runtime.Serialization -r:System.Xml.Linq "$@"
}
svcutil --noLogo -o Manager.cs "$1/soap/manager?wsdl"
svcutil --noLogo -o Registry.cs "$1/soap/registry?wsdl"
svcutil --noLogo -o Books.cs "$1/vo/$2/services/search?wsdl"
# The Registry has types in common with the Manager, so it gets an assembly of its own.
compile -t:library Registry.cs
compile -r:Registry=Registry.dll -out:Client.exe "$(dirname "$0")/Client.cs" Manager.cs Books.cs
