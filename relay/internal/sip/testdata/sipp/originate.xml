<?xml version="1.0" encoding="UTF-8"?>
<!-- A caller who wants privacy starts a session, has the floor in the answer, and is hung up on at T4. -->
<scenario name="originate">
  <send retrans="500"><![CDATA[
    INVITE sip:[service]@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
    P-Asserted-Identity: <sip:[user]@example.com>
    Privacy: id
    Require: recipient-list-invite
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [voice] RTP/AVP 0
    m=application [floor] udp TBCP
    a=fmtp:TBCP tb_granted=1

    --part
    Content-Type: application/resource-lists+xml
    Content-Disposition: recipient-list

    <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>
    <entry uri="sip:bob@example.com"/><entry uri="sip:[also]@example.com"/>
    </list></resource-lists>
    --part--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true"><action>
    <ereg regexp="tb_granted=1" search_in="msg" check_it="true" assign_to="seen"/>
    <ereg regexp="P-Answer-State: Unconfirmed" search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0

  ]]></send>
  <recv request="BYE"><action>
    <ereg regexp="inactivity" search_in="msg" check_it="true" assign_to="seen"/>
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
