// Run in a folder with `authority`, `holder` (certificates), `key` and `ours`. Prints what it finds in `ours`, and
// then one attribute certificate of its own for each argument: an algorithm, with ",critical" for an unknown extension.
import java.io.FileReader;
import java.math.BigInteger;
import java.util.*;
import org.bouncycastle.asn1.*;
import org.bouncycastle.asn1.pkcs.PrivateKeyInfo;
import org.bouncycastle.asn1.x509.*;
import org.bouncycastle.cert.*;
import org.bouncycastle.jce.provider.BouncyCastleProvider;
import org.bouncycastle.openssl.PEMParser;
import org.bouncycastle.openssl.jcajce.JcaPEMKeyConverter;
import org.bouncycastle.operator.jcajce.*;

public class AttributeCertificates {
  static Object read(String name) throws Exception {
    try (var parser = new PEMParser(new FileReader(name))) {
      return parser.readObject();
    }
  }

  public static void main(String[] forms) throws Exception {
    var authority = (X509CertificateHolder) read("authority");
    var holder = (X509CertificateHolder) read("holder");
    var ours = (X509AttributeCertificateHolder) read("ours");
    var verifiers = new JcaContentVerifierProviderBuilder();
    var roles = new ArrayList<String>();
    for (var role : ours.getAttributes(X509AttributeIdentifiers.id_at_role)[0].getAttributeValues())
      roles.add(RoleSyntax.getInstance(role).getRoleNameAsString());
    System.out.println("authority=" + ours.isSignatureValid(verifiers.build(authority))
        + " other=" + ours.isSignatureValid(verifiers.build(holder))
        + " issuer=" + ours.getIssuer().match(authority) + " holder=" + ours.getHolder().match(holder)
        + " current=" + ours.isValidOn(new Date()) + " " + ours.getSerialNumber().toString(16) + " " + roles);

    var key = new JcaPEMKeyConverter().getPrivateKey((PrivateKeyInfo) read("key"));
    for (String form : forms) {
      var builder = new X509v2AttributeCertificateBuilder(new AttributeCertificateHolder(holder),
          new AttributeCertificateIssuer(authority.getSubject()), BigInteger.valueOf(255), new Date(0), new Date(1000));
      builder.addAttribute(X509AttributeIdentifiers.id_at_role, new RoleSyntax("urn:example:role"));
      if (form.endsWith(",critical")) builder.addExtension(new ASN1ObjectIdentifier("2.999.1"), true, DERNull.INSTANCE);
      var signer = new JcaContentSignerBuilder(form.split(",")[0]).setProvider(new BouncyCastleProvider()).build(key);
      System.out.println(Base64.getEncoder().encodeToString(builder.build(signer).getEncoded()));
    }
  }
}
