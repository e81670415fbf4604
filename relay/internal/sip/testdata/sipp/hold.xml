<?xml version="1.0" encoding="UTF-8"?>
<!-- Hold, a refused change, a new address, and an offer that the relay is asked to make. -->
<scenario name="hold">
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
  <recv response="200" rrs="true"/>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0

  ]]></send>
  <send retrans="500"><![CDATA[
    INVITE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 INVITE
    Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 2 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [voice] RTP/AVP 0
    a=sendonly
    m=application [floor] udp TBCP
    a=fmtp:TBCP queuing=1; tb_priority=3
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true"><action>
    <ereg regexp="a=recvonly" search_in="msg" check_it="true" assign_to="seen"/>
    <ereg regexp="o=- [0-9]+ 2 " search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 ACK
    Content-Length: 0

  ]]></send>
  <send retrans="500"><![CDATA[
    UPDATE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 3 UPDATE
    Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 3 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [voice] RTP/AVP 9
  ]]></send>
  <recv response="488"><action>
    <ereg regexp="PCMU" search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <send retrans="500"><![CDATA[
    UPDATE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 4 UPDATE
    Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 4 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio 7000 RTP/AVP 0
    a=inactive
    m=application [floor] udp TBCP
    a=fmtp:TBCP queuing=1; tb_priority=3
  ]]></send>
  <recv response="200"><action>
    <ereg regexp="a=inactive" search_in="msg" check_it="true" assign_to="seen"/>
  </action></recv>
  <send retrans="500"><![CDATA[
    INVITE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 5 INVITE
    Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
    Content-Length: 0

  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200"><action>
    <ereg regexp="m=audio" search_in="msg" check_it="true" assign_to="seen"/>
    <ereg regexp="a=inactive" search_in="msg" check_it_inverse="true" assign_to="seen"/>
  </action></recv>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 5 ACK
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 5 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio 7002 RTP/AVP 0
    m=application [floor] udp TBCP
    a=fmtp:TBCP queuing=1; tb_priority=3
  ]]></send>
  <recv request="BYE"><action>
    <ereg regexp="operator" search_in="msg" check_it="true" assign_to="seen"/>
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
