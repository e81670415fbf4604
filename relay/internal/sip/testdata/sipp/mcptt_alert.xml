<?xml version="1.0" encoding="UTF-8"?>
<!-- A client sends an emergency alert, or cancels it. -->
<scenario name="mcptt_alert">
  <send retrans="500"><![CDATA[
    MESSAGE sip:mcptt@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]
    To: <sip:mcptt@example.com>
    Call-ID: [call_id]
    CSeq: 1 MESSAGE
    Contact: <sip:[user]@[local_ip]:[local_port]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    P-Asserted-Identity: <sip:[user]@example.com>
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <mcptt-request-uri type="Normal"><mcpttURI>sip:fire@example.com</mcpttURI></mcptt-request-uri>
    <alert-ind type="Normal"><mcpttBoolean>[alert]</mcpttBoolean></alert-ind>
    </mcptt-Params></mcpttinfo>
    --part
    Content-Type: application/vnd.3gpp.mcptt-location-info+xml

    <location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="Emergency"/></location-info>
    --part--
  ]]></send>
  <recv response="200"/>
</scenario>
