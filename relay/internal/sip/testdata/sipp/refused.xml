<?xml version="1.0" encoding="UTF-8"?>
<!-- Requests that must fail, each with its reason. -->
<scenario name="refused">
  <send retrans="500"><![CDATA[
    OPTIONS sip:[service]@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>
    Call-ID: [call_id]
    CSeq: 1 OPTIONS
    Content-Length: 0

  ]]></send>
  <recv response="200"><action>
    <ereg regexp="Allow: .*UPDATE" search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <send retrans="500"><![CDATA[
    INVITE sip:[service]@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>
    Call-ID: [call_id]
    CSeq: 2 INVITE
    Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
    P-Asserted-Identity: <sip:mallory@example.com>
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
  <recv response="403"><action>
    <ereg regexp="not a member" search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <send><![CDATA[
    ACK sip:[service]@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch-3]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 ACK
    Content-Length: 0

  ]]></send>
  <send retrans="500"><![CDATA[
    INVITE sip:[service]@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>
    Call-ID: [call_id]
    CSeq: 3 INVITE
    Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
    P-Asserted-Identity: <sip:[user]@example.com>
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="400"><action>
    <ereg regexp="line 6" search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <send><![CDATA[
    ACK sip:[service]@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch-3]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 3 ACK
    Content-Length: 0

  ]]></send>
  <send retrans="500"><![CDATA[
    INVITE sip:[service]@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>
    Call-ID: [call_id]
    CSeq: 4 INVITE
    Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
    P-Asserted-Identity: <sip:[user]@example.com>
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [voice] RTP/SAVP 0
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="488"><action>
    <ereg regexp="no key can be used" search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <send><![CDATA[
    ACK sip:[service]@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch-3]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 4 ACK
    Content-Length: 0

  ]]></send>
  <send retrans="500"><![CDATA[
    INVITE sip:[service]@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>
    Call-ID: [call_id]
    CSeq: 5 INVITE
    Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
    P-Asserted-Identity: <sip:[user]@example.com>
    Require: 100rel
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
  <recv response="420"><action>
    <ereg regexp="Unsupported: 100rel" search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <send><![CDATA[
    ACK sip:[service]@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch-3]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 5 ACK
    Content-Length: 0

  ]]></send>
  <send retrans="500"><![CDATA[
    BYE sip:[service]@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>;tag=unknown
    Call-ID: [call_id]
    CSeq: 6 BYE
    Content-Length: 0

  ]]></send>
  <recv response="481"/>
  <Reference variables="seen"/>
</scenario>
