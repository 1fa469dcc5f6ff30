// Usage: GUILDHALL_PASSWORD=... mono Client.exe URL VO USER
extern alias Registry;
using System;
using System.Runtime.Serialization;
using System.ServiceModel;
using System.ServiceModel.Channels;
using System.ServiceModel.Description;
using System.ServiceModel.Dispatcher;
using System.Xml;
using System.Xml.Linq;
using guildhall._1;

// Mono's svcutil generates nothing for WS-Trust, whose messages are not wrappers.
[ServiceContract]
interface ITrust {
  [OperationContract(Action = Client.Wst + "/RST/Issue", ReplyAction = "*")]
  Message Issue(Message request);
}

[DataContract(Namespace = "urn:guildhall:1")]
public class GuildhallFault {
  [DataMember] public string code { get; set; }
  [DataMember] public string decisionId { get; set; }
}

static class Client {
  public const string Wst = "http://docs.oasis-open.org/ws-sx/ws-trust/200512";
  static readonly XNamespace wst = Wst, wsse = Security.Wsse,
    wsp = "http://schemas.xmlsoap.org/ws/2004/09/policy", wsa = "http://www.w3.org/2005/08/addressing";

  static void Main(string[] args) {
    string url = args[0], vo = args[1], user = args[2];

    var login = new XElement(wsse + "UsernameToken",
      new XElement(wsse + "Username", user),
      new XElement(wsse + "Password", Environment.GetEnvironmentVariable("GUILDHALL_PASSWORD")));
    var request = new XElement(wst + "RequestSecurityToken",
      new XElement(wst + "RequestType", Wst + "/Issue"),
      new XElement(wsp + "AppliesTo",
        new XElement(wsa + "EndpointReference", new XElement(wsa + "Address", $"{url}/vo/{vo}"))));
    var reply = Connect<ITrust>($"{url}/soap/a4c", login.WriteTo)
      .Issue(Message.CreateMessage(MessageVersion.Soap11, Wst + "/RST/Issue", request.CreateReader()));
    // An XmlDocument, because it keeps the prefixes that the signature covers.
    var issued = new XmlDocument { PreserveWhitespace = true }.ReadNode(reply.GetReaderAtBodyContents());
    var token = issued.FirstChild["RequestedSecurityToken", Wst].FirstChild;

    var manager = Connect<VoManager>($"{url}/soap/manager", token.WriteTo);
    var registry = Connect<Registry::ParticipantRegistry>($"{url}/soap/registry", token.WriteTo);
    var guest = $"guest-{DateTimeOffset.Now.ToUnixTimeMilliseconds()}";
    // Mono sends a null as xsi:nil, so it is only for values that can be cleared.
    manager.AddMember(vo, guest, "local", "Zoë", null, new RoleList { "external" },
      new GroupList(), new EntitlementList(), false, new ProviderList(), null);
    manager.SuspendMember(vo, guest, "local", "On leave");
    var member = registry.GetMember(vo, guest, "local");
    Console.WriteLine($"{member.name} ({member.id}) is {member.status}");

    var books = Connect<Library>($"{url}/vo/{vo}/services/search", token.WriteTo);
    foreach (var book in books.Search("earth")) Console.WriteLine($"Found {book.title}, by {book.author}, {book.year}");
    try {
      books.Sort("year");
      Console.WriteLine("Sort is permitted");
    } catch (FaultException<GuildhallFault> refusal) {
      Console.WriteLine($"Sort is refused: {refusal.Detail.code}");
    }
  }

  static T Connect<T>(string url, Action<XmlWriter> token) {
    var mode = url.StartsWith("https:") ? BasicHttpSecurityMode.Transport : BasicHttpSecurityMode.None;
    var factory = new ChannelFactory<T>(new BasicHttpBinding(mode), new EndpointAddress(url));
    factory.Endpoint.Behaviors.Add(new Security(token));
    // Mono's svcutil declares no faults, and its runtime cannot read one that is not declared.
    foreach (var operation in factory.Endpoint.Contract.Operations) {
      operation.Faults.Add(new FaultDescription("*") { DetailType = typeof(GuildhallFault) });
    }
    return factory.CreateChannel();
  }
}

/// <summary>A wsse:Security header with a token, which puts itself on every request to an endpoint.</summary>
class Security : MessageHeader, IEndpointBehavior, IClientMessageInspector {
  public const string Wsse = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd";
  readonly Action<XmlWriter> token;

  public Security(Action<XmlWriter> token) { this.token = token; }

  public override string Name => "Security";
  public override string Namespace => Wsse;
  protected override void OnWriteHeaderContents(XmlDictionaryWriter writer, MessageVersion version) => token(writer);

  public object BeforeSendRequest(ref Message request, IClientChannel channel) {
    request.Headers.Add(this);
    return null;
  }
  public void AfterReceiveReply(ref Message reply, object state) {}

  public void ApplyClientBehavior(ServiceEndpoint endpoint, ClientRuntime runtime) => runtime.MessageInspectors.Add(this);
  public void AddBindingParameters(ServiceEndpoint endpoint, BindingParameterCollection parameters) {}
  public void ApplyDispatchBehavior(ServiceEndpoint endpoint, EndpointDispatcher dispatcher) {}
  public void Validate(ServiceEndpoint endpoint) {}
}
