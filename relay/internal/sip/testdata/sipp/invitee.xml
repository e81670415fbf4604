<?xml version="1.0" encoding="UTF-8"?>
<!-- A handset takes an invitation that does not show who is calling, and is hung up on at T4. -->
<scenario name="invitee">
  <recv request="INVITE"><action>
    <ereg regexp="isfocus" search_in="msg" check_it="true" assign_to="seen"/>
    <ereg regexp="udp TBCP" search_in="msg" check_it="true" assign_to="seen"/>
    <ereg regexp="(From|Referred-By): [^;]*alice" search_in="msg" check_it_inverse="true" assign_to="seen"/>
  </action></recv>
  <send><![CDATA[
    SIP/2.0 180 Ringing
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:[user]@[local_ip]:[local_port]>
    Content-Length: 0

  ]]></send>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:[user]@[local_ip]:[local_port]>
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [voice] RTP/AVP 0
    m=application [floor] udp TBCP
    a=fmtp:TBCP queuing=1
  ]]></send>
  <recv request="ACK"/>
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
