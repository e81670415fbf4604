<?xml version="1.0" encoding="UTF-8"?>
<!-- A handset offers audio, TBCP and MSRP, gets three lines in that order, and leaves. -->
<scenario name="join">
  <send retrans="500"><![CDATA[
    INVITE sip:[service]@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
    P-Asserted-Identity: <sip:[user]@example.com>
    Accept-Contact: *;+g.poc.talkburst
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [voice] RTP/AVP 106
    a=rtpmap:106 AMR/8000
    a=fmtp:106 octet-align=1
    m=application [floor] udp TBCP
    a=fmtp:TBCP queuing=1; tb_priority=3; timestamp=1
    m=message 7654 TCP/MSRP *
    a=path:msrp://[local_ip]:7654/[call_number];tcp
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true"><action>
    <ereg regexp="session=chat>;isfocus" search_in="msg" check_it="true" assign_to="seen"/>
    <ereg regexp="m=audio [1-9][0-9]* RTP/AVP 106.*octet-align=1.*m=application [1-9][0-9]* udp TBCP.*queuing=1; tb_priority=2; timestamp=1.*m=message [1-9][0-9]* TCP/MSRP [*]" search_in="msg" check_it="true" assign_to="seen"/>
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
  <pause/>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0

  ]]></send>
  <recv response="200"/>
  <Reference variables="seen"/>
</scenario>
