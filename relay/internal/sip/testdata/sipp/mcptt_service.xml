<?xml version="1.0" encoding="UTF-8"?>
<!-- A client registers, is authorised, subscribes, and affiliates to two groups, all by digest. -->
<scenario name="mcptt_service">
  <send retrans="500"><![CDATA[
    REGISTER sip:example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]
    To: <sip:[user]@example.com>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Contact: <sip:[user]@[local_ip]:[local_port]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    Content-Length: 0

  ]]></send>
  <recv response="401" auth="true"/>
  <send retrans="500"><![CDATA[
    REGISTER sip:example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]
    To: <sip:[user]@example.com>
    Call-ID: [call_id]
    CSeq: 2 REGISTER
    Contact: <sip:[user]@[local_ip]:[local_port]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    [authentication]
    Content-Length: 0

  ]]></send>
  <recv response="200"/>
  <send retrans="500"><![CDATA[
    PUBLISH sip:mcptt@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]
    To: <sip:mcptt@example.com>
    Call-ID: [call_id]
    CSeq: 3 PUBLISH
    Contact: <sip:[user]@[local_ip]:[local_port]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    [authentication]
    Event: poc-settings
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <mcptt-access-token type="Normal"><mcpttString>token</mcpttString></mcptt-access-token>
    <mcptt-client-id type="Normal"><mcpttString>urn:uuid:[user]</mcpttString></mcptt-client-id>
    </mcptt-Params></mcpttinfo>
    --part
    Content-Type: application/poc-settings+xml

    <poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="urn:uuid:[user]">
    <am-settings><answer-mode>automatic</answer-mode></am-settings></entity></poc-settings>
    --part--
  ]]></send>
  <recv response="200"><action>
    <ereg regexp="SIP-ETag: [a-z0-9]+" search_in="msg" check_it="true" assign_to="seen"/>
    <ereg regexp="Expires: 4294967295" search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <send retrans="500"><![CDATA[
    SUBSCRIBE sip:mcptt@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]
    To: <sip:mcptt@example.com>
    Call-ID: [call_id]
    CSeq: 4 SUBSCRIBE
    Contact: <sip:[user]@[local_ip]:[local_port]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    [authentication]
    Event: presence
    Expires: 4294967295
    Content-Type: application/vnd.3gpp.mcptt-info+xml
    Content-Length: [len]

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <mcptt-request-uri type="Normal"><mcpttURI>sip:[user]@example.com</mcpttURI></mcptt-request-uri>
    </mcptt-Params></mcpttinfo>
  ]]></send>
  <recv response="200"><action>
    <ereg regexp="Expires: 4294967295" search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <recv request="NOTIFY"><action>
    <ereg regexp="Subscription-State: active" search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>
  <send retrans="500"><![CDATA[
    PUBLISH sip:mcptt@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]
    To: <sip:mcptt@example.com>
    Call-ID: [call_id]
    CSeq: 5 PUBLISH
    Contact: <sip:[user]@[local_ip]:[local_port]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    [authentication]
    Event: presence
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <mcptt-request-uri type="Normal"><mcpttURI>sip:[user]@example.com</mcpttURI></mcptt-request-uri>
    </mcptt-Params></mcpttinfo>
    --part
    Content-Type: application/pidf+xml

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0"
    entity="sip:[user]@example.com"><tuple id="urn:uuid:[user]"><status>
    <m:affiliation group="sip:crew@example.com"/><m:affiliation group="sip:fire@example.com"/>
    </status></tuple><m:p-id>first</m:p-id></presence>
    --part--
  ]]></send>
  <recv response="200"/>
  <recv request="NOTIFY"><action>
    <ereg regexp="crew@example.com. status=.affiliated" search_in="msg" check_it="true" assign_to="seen"/>
    <ereg regexp="p-id>first" search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>
  <Reference variables="seen"/>
</scenario>
