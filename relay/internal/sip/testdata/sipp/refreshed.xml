<?xml version="1.0" encoding="UTF-8"?>
<!-- The relay refreshes for a caller that knows no timers, and hangs up once that has forgotten the call. -->
<scenario name="refreshed">
  <send retrans="500"><![CDATA[
    INVITE sip:[service]@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
    P-Asserted-Identity: <sip:[user]@example.com>
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [voice] RTP/AVP 0
    m=application [floor] udp TBCP
    a=fmtp:TBCP queuing=1; tb_priority=3
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true"><action>
    <ereg regexp="refresher=uas" search_in="msg" check_it="true" assign_to="seen"/>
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
  <recv request="INVITE"><action>
    <ereg regexp="m=audio" search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:[user]@[local_ip]:[local_port]>
    Allow: INVITE, ACK, BYE, UPDATE
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [voice] RTP/AVP 0
    m=application [floor] udp TBCP
    a=fmtp:TBCP queuing=1; tb_priority=3
  ]]></send>
  <recv request="ACK"/>
  <recv request="UPDATE"/>
  <send><![CDATA[
    SIP/2.0 481 Call/Transaction Does Not Exist
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>
  <recv request="BYE"><action>
    <ereg regexp="session_expired" search_in="msg" check_it="true" assign_to="seen"/>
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
