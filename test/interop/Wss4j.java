// Usage: Wss4j sign KEY CHAIN ENVELOPE FORM...   prints a signed envelope for each form, in base64
//        Wss4j verify CERTIFICATE ENVELOPE...    prints for each what its signature covers, or why it is refused
// A form is KEY_NAME,BITS[,str], such as THUMBPRINT_IDENTIFIER,512,str.
import java.io.ByteArrayOutputStream;
import java.io.File;
import java.io.FileInputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyFactory;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.TreeSet;
import java.util.UUID;
import javax.xml.parsers.DocumentBuilderFactory;
import javax.xml.transform.TransformerFactory;
import javax.xml.transform.dom.DOMSource;
import javax.xml.transform.stream.StreamResult;
import org.apache.ws.security.*;
import org.apache.ws.security.components.crypto.Merlin;
import org.apache.ws.security.message.*;
import org.w3c.dom.Document;

public class Wss4j {
  static final String PASSWORD = UUID.randomUUID().toString();

  public static void main(String[] args) throws Exception {
    WSSConfig.init();
    var store = KeyStore.getInstance("PKCS12");
    store.load(null, null);
    var crypto = new Merlin();
    if (args[0].equals("sign")) {
      var der = Base64.getMimeDecoder().decode(Files.readString(Path.of(args[1])).replaceAll("-----.*-----", ""));
      var key = KeyFactory.getInstance("RSA").generatePrivate(new PKCS8EncodedKeySpec(der));
      store.setKeyEntry("caller", key, PASSWORD.toCharArray(), certificates(args[2]));
      crypto.setKeyStore(store);
      for (var form : Arrays.copyOfRange(args, 4, args.length)) System.out.println(sign(read(args[3]), crypto, form));
    } else {
      store.setCertificateEntry("vo", certificates(args[1])[0]);
      crypto.setTrustStore(store);
      for (var file : Arrays.copyOfRange(args, 2, args.length)) System.out.println(verify(read(file), crypto));
    }
  }

  static Certificate[] certificates(String file) throws Exception {
    return CertificateFactory.getInstance("X.509").generateCertificates(new FileInputStream(file)).toArray(Certificate[]::new);
  }

  static Document read(String file) throws Exception {
    return DocumentBuilderFactory.newDefaultNSInstance().newDocumentBuilder().parse(new File(file));
  }

  static String sign(Document document, Merlin crypto, String form) throws Exception {
    var words = form.split(",");
    var header = new WSSecHeader();
    header.insertSecurityHeader(document);
    new WSSecTimestamp().build(document, header);
    var signature = new WSSecSignature();
    signature.setUserInfo("caller", PASSWORD);
    var isPath = words[0].equals("PKI_PATH");
    signature.setUseSingleCertificate(!isPath);
    signature.setKeyIdentifierType(isPath ? WSConstants.BST_DIRECT_REFERENCE : WSConstants.class.getField(words[0]).getInt(null));
    signature.setSignatureAlgorithm("http://www.w3.org/2001/04/xmldsig-more#rsa-sha" + words[1]);
    signature.setDigestAlgo("http://www.w3.org/2001/04/xmlenc#sha" + words[1]);
    var parts = new ArrayList<WSEncryptionPart>();
    parts.add(new WSEncryptionPart("Body", document.getDocumentElement().getNamespaceURI(), ""));
    parts.add(new WSEncryptionPart("Timestamp", WSConstants.WSU_NS, ""));
    if (words.length > 2) parts.add(new WSEncryptionPart("STRTransform", "", ""));
    signature.setParts(parts);
    signature.build(document, crypto, header);
    var bytes = new ByteArrayOutputStream();
    TransformerFactory.newDefaultInstance().newTransformer().transform(new DOMSource(document), new StreamResult(bytes));
    return Base64.getEncoder().encodeToString(bytes.toByteArray());
  }

  static String verify(Document document, Merlin crypto) {
    try {
      var covered = new TreeSet<String>();
      for (var result : new WSSecurityEngine().processSecurityHeader(document, null, null, crypto)) {
        if (result.get(WSSecurityEngineResult.TAG_DATA_REF_URIS) instanceof List<?> references) {
          for (var reference : references) covered.add(((WSDataRef) reference).getName().getLocalPart());
        }
      }
      return "covers " + String.join(" ", covered);
    } catch (WSSecurityException refusal) {
      return "refused: " + refusal.getFaultCode().getLocalPart();
    }
  }
}
