<?xml version="1.0" encoding="UTF-8"?>
<!-- A plain phone calls a user, hears it ring, and gives up. -->
<scenario name="cancel">
  <send retrans="500"><![CDATA[
    INVITE sip:[service]@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK-[pid]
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
    m=audio [voice] RTP/AVP 0 101
    a=rtpmap:101 telephone-event/8000
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="180"/>
  <send retrans="500"><![CDATA[
    CANCEL sip:[service]@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK-[pid]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>
    Call-ID: [call_id]
    CSeq: 1 CANCEL
    Content-Length: 0

  ]]></send>
  <recv response="200"/>
  <recv response="487"/>
  <send><![CDATA[
    ACK sip:[service]@example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK-[pid]
    From: <sip:[user]@example.com>;tag=[pid]-[call_number]
    To: <sip:[service]@example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0

  ]]></send>
</scenario>
