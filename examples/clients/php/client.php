<?php
// Usage: GUILDHALL_PASSWORD=... php client.php URL VO USER

const WSSE = 'http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd';

function wsse(string $name, string|array $content): SoapVar
{
    return new SoapVar($content, is_array($content) ? SOAP_ENC_OBJECT : XSD_STRING, null, null, $name, WSSE);
}

function connect(string $endpoint, SoapVar $token): SoapClient
{
    // Without the feature, a list of one item is not an array.
    $client = new SoapClient("$endpoint?wsdl", ['features' => SOAP_SINGLE_ELEMENT_ARRAYS]);
    $client->__setSoapHeaders(new SoapHeader(WSSE, 'Security', wsse('Security', [$token]), true));
    return $client;
}

[, $url, $vo, $user] = $argv;

$login = wsse('UsernameToken', [wsse('Username', $user), wsse('Password', getenv('GUILDHALL_PASSWORD'))]);
$issued = connect("$url/soap/a4c", $login)->Issue([
    'RequestType' => 'http://docs.oasis-open.org/ws-sx/ws-trust/200512/Issue',
    'AppliesTo' => ['EndpointReference' => ['Address' => "$url/vo/$vo"]],
]);
$token = new SoapVar($issued->RequestSecurityTokenResponse[0]->RequestedSecurityToken->any, XSD_ANYXML);

$manager = connect("$url/soap/manager", $token);
$guest = ['vo' => $vo, 'id' => 'guest-' . time()];
$manager->AddMember($guest + ['issuer' => 'local', 'name' => 'Zoë', 'roles' => ['role' => ['external']]]);
$manager->SuspendMember($guest + ['reason' => 'On leave']);
$member = connect("$url/soap/registry", $token)->GetMember($guest)->GetMemberResult;
echo "$member->name ($member->id) is $member->status\n";

$books = connect("$url/vo/$vo/services/search", $token);
foreach ($books->Search(['text' => 'earth'])->SearchResult->book as $book) {
    echo "Found $book->title, by $book->author, $book->year\n";
}
try {
    $books->Sort(['by' => 'year']);
    echo "Sort is permitted\n";
} catch (SoapFault $fault) {
    echo "Sort is refused: {$fault->detail->GuildhallFault->code}\n";
}
