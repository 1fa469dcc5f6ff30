// Usage: GUILDHALL_PASSWORD=... java -cp jaxws-rt.jar:. Client URL VO USER
import a4c.A4CService;
import a4c.AppliesTo;
import a4c.RequestSecurityToken;
import books.Book;
import books.LibraryService;
import java.net.URL;
import java.util.List;
import java.util.Set;
import javax.xml.namespace.QName;
import javax.xml.soap.SOAPElement;
import javax.xml.soap.SOAPException;
import javax.xml.soap.SOAPHeader;
import javax.xml.ws.BindingProvider;
import javax.xml.ws.WebServiceException;
import javax.xml.ws.handler.MessageContext;
import javax.xml.ws.handler.soap.SOAPHandler;
import javax.xml.ws.handler.soap.SOAPMessageContext;
import javax.xml.ws.soap.SOAPFaultException;
import javax.xml.ws.wsaddressing.W3CEndpointReferenceBuilder;
import manager.RoleList;
import manager.VoManagerService;
import org.w3c.dom.Element;
import registry.ParticipantRegistryService;

public class Client {
  static final String WSSE = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd";

  public static void main(String[] args) throws Exception {
    String url = args[0], vo = args[1], user = args[2];

    Token login = security -> {
      var element = security.addChildElement("UsernameToken", "wsse");
      element.addChildElement("Username", "wsse").addTextNode(user);
      element.addChildElement("Password", "wsse").addTextNode(System.getenv("GUILDHALL_PASSWORD"));
    };
    var appliesTo = new AppliesTo();
    appliesTo.setEndpointReference(new W3CEndpointReferenceBuilder().address(url + "/vo/" + vo).build());
    var request = new RequestSecurityToken();
    request.setRequestType("http://docs.oasis-open.org/ws-sx/ws-trust/200512/Issue");
    request.setAppliesTo(appliesTo);
    var a4c = secure(new A4CService(new URL(url + "/soap/a4c?wsdl")).getTrustIssueSoap11(), login);
    var issued = a4c.issue(request).getRequestSecurityTokenResponse().get(0);
    var assertion = (Element) issued.getRequestedSecurityToken().getAny();
    Token token = security -> security.appendChild(security.getOwnerDocument().importNode(assertion, true));

    var manager = secure(new VoManagerService(new URL(url + "/soap/manager?wsdl")).getVoManagerSoap11(), token);
    var registry = secure(
        new ParticipantRegistryService(new URL(url + "/soap/registry?wsdl")).getParticipantRegistrySoap11(), token);
    var guest = "guest-" + System.currentTimeMillis();
    var roles = new RoleList();
    roles.getRole().add("external");
    manager.addMember(vo, guest, "local", "Zoë", null, roles, null, null, null, null, null);
    manager.suspendMember(vo, guest, null, "On leave");
    var member = registry.getMember(vo, guest, null);
    System.out.printf("%s (%s) is %s%n", member.getName(), member.getId(), member.getStatus().value());

    var books = secure(new LibraryService(new URL(url + "/vo/" + vo + "/services/search?wsdl")).getLibrarySoap(), token);
    for (Book book : books.search("earth").getBook()) {
      System.out.printf("Found %s, by %s, %d%n", book.getTitle(), book.getAuthor(), book.getYear());
    }
    try {
      books.sort("year");
      System.out.println("Sort is permitted");
    } catch (SOAPFaultException refusal) {
      var code = refusal.getFault().getDetail().getElementsByTagNameNS("urn:guildhall:1", "code").item(0);
      System.out.println("Sort is refused: " + code.getTextContent());
    }
  }

  interface Token {
    void addTo(SOAPElement security) throws SOAPException;
  }

  static <Port> Port secure(Port port, Token token) {
    ((BindingProvider) port).getBinding().setHandlerChain(List.of(new SecurityHandler(token)));
    return port;
  }

  /** Puts a wsse:Security header with the token on every request. */
  record SecurityHandler(Token token) implements SOAPHandler<SOAPMessageContext> {
    public boolean handleMessage(SOAPMessageContext context) {
      if (!(Boolean) context.get(MessageContext.MESSAGE_OUTBOUND_PROPERTY)) return true;
      try {
        var envelope = context.getMessage().getSOAPPart().getEnvelope();
        SOAPHeader header = envelope.getHeader() == null ? envelope.addHeader() : envelope.getHeader();
        token.addTo(header.addHeaderElement(new QName(WSSE, "Security", "wsse")));
        return true;
      } catch (SOAPException error) {
        throw new WebServiceException(error);
      }
    }

    public boolean handleFault(SOAPMessageContext context) {
      return true;
    }

    public void close(MessageContext context) {}

    public Set<QName> getHeaders() {
      return Set.of();
    }
  }
}
