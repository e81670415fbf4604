openapi: 3.0.3
info:
  title: Talkstick
  version: "1"
  description: api.md has an example, and the rules for tokens, errors and repeating a call.
servers:
  - url: http://127.0.0.1:7700
paths:
  /healthz:
    get:
      operationId: health
      summary: Role and warnings
      security: []
      responses:
        "200": {description: "It runs", content: {application/json: {schema: {$ref: "#/components/schemas/Health"}}}}
        default: {$ref: "#/components/responses/Error"}
  /readyz:
    get:
      operationId: readiness
      summary: Whether this relay can grant the floor; 503 if not
      security: []
      responses:
        "200": {description: "It can", content: {application/json: {schema: {$ref: "#/components/schemas/Health"}}}}
        default: {$ref: "#/components/responses/Error"}
  /metrics:
    get:
      operationId: metrics
      summary: Metrics; those of memory, CPU, disk and traffic are exact only with the auditor's token
      security: []
      responses:
        "200": {description: "Prometheus's text format", content: {text/plain: {}}}
        default: {$ref: "#/components/responses/Error"}
  /:
    get:
      operationId: console
      summary: The console
      security: []
      responses:
        "200": {description: "Its page", content: {text/html: {}}}
        default: {$ref: "#/components/responses/Error"}
  /console/{file}:
    get:
      operationId: consoleFile
      summary: A file of the console
      security: []
      parameters:
        - {name: file, in: path, required: true, schema: {type: string}}
      responses:
        "200": {description: "The file"}
        default: {$ref: "#/components/responses/Error"}
  /talk/:
    get:
      operationId: handset
      summary: The handset in the browser
      security: []
      responses:
        "200": {description: "Its page", content: {text/html: {}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/handover:
    post:
      operationId: handover
      summary: Pass the active role to any ready standby, or the one in "to"; 409 if none is ready
      security: [{operator: []}]
      requestBody: {content: {application/json: {schema: {type: object, properties: {to: {type: string}}}}}}
      responses:
        "200": {description: "The standby serves", content: {application/json: {schema: {$ref: "#/components/schemas/Health"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/shards/{name}:
    delete:
      operationId: retireShard
      summary: Delete the stream of another shard, whose relays have stopped for good; 409 while one is running
      security: [{operator: []}]
      parameters: [{name: name, in: path, required: true, schema: {type: string}}]
      responses:
        "204": {description: "It no longer counts"}
        default: {$ref: "#/components/responses/Error"}
  /v1/sessions:
    post:
      operationId: openSession
      summary: Open a session
      security: [{operator: []}]
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Session"}}}}
      responses:
        "200": {description: "It was there already", content: {application/json: {schema: {$ref: "#/components/schemas/SessionState"}}}}
        "201": {description: "It is new", content: {application/json: {schema: {$ref: "#/components/schemas/SessionState"}}}}
        default: {$ref: "#/components/responses/Error"}
    get:
      operationId: listSessions
      summary: List or search the sessions
      security: [{operator: []}, {supervisor: []}]
      parameters:
        - {name: after, in: query, schema: {type: string}, description: "The page before's next"}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}, description: "Sessions on a page"}
        - {name: live, in: query, schema: {type: boolean}, description: "Leave out the ended"}
        - {name: refused, in: query, schema: {type: boolean}, description: "Refused calls instead: those by participant, to group"}
        - {name: like, in: query, schema: {type: string}, description: "An id"}
        - {name: participant, in: query, schema: {type: string}, description: "An id, URI or nickname"}
        - {name: name, in: query, schema: {type: string}, description: "Any part of one of those, whatever its letter case and accents"}
        - {name: group, in: query, schema: {type: string}, description: "A URI, id or user part"}
        - {name: from, in: query, schema: {type: string}, description: "The start of a period; see disputes.md for the forms of a time"}
        - {name: to, in: query, schema: {type: string}, description: "Its end"}
        - {$ref: "#/components/parameters/zone"}
        - {$ref: "#/components/parameters/shard"}
      responses:
        "200": {description: "A page", content: {application/json: {schema: {$ref: "#/components/schemas/Page"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/sessions/{id}:
    get:
      operationId: getSession
      summary: One session, live or ended
      security: [{operator: []}, {supervisor: []}]
      parameters:
        - {$ref: "#/components/parameters/id"}
        - {$ref: "#/components/parameters/shard"}
      responses:
        "200": {description: "Its state", content: {application/json: {schema: {$ref: "#/components/schemas/SessionState"}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: endSession
      summary: End it. Its id cannot be used again unless it is erased
      security: [{operator: []}, {dispatcher: []}]
      parameters:
        - {$ref: "#/components/parameters/id"}
      responses:
        "200": {description: "Its state", content: {application/json: {schema: {$ref: "#/components/schemas/SessionState"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/sessions/{id}/revoke:
    post:
      operationId: revoke
      summary: Take a floor back, for lack of resources; 409 if it is idle
      security: [{operator: []}, {dispatcher: []}]
      parameters:
        - {$ref: "#/components/parameters/id"}
      requestBody: {content: {application/json: {schema: {type: object, properties: {floor: {type: string}}}}}}
      responses:
        "200": {description: "Its state", content: {application/json: {schema: {$ref: "#/components/schemas/SessionState"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/sessions/{id}/queue:
    delete:
      operationId: cancelQueued
      summary: Cancel queued requests
      security: [{operator: []}, {dispatcher: []}]
      parameters:
        - {$ref: "#/components/parameters/id"}
        - {name: participant, in: query, schema: {type: string}, description: "Only this one's. Otherwise all but those of an emergency"}
        - {name: floor, in: query, schema: {type: string}, description: "A further floor"}
      responses:
        "200": {description: "Its state", content: {application/json: {schema: {$ref: "#/components/schemas/SessionState"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/sessions/{id}/emergency:
    post:
      operationId: startEmergency
      summary: Raise a participant's alarm
      security: [{operator: []}, {dispatcher: []}]
      parameters:
        - {$ref: "#/components/parameters/id"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/EmergencyCall"}}}}
      responses:
        "200": {description: "Its state", content: {application/json: {schema: {$ref: "#/components/schemas/SessionState"}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: endEmergency
      summary: End every alarm
      security: [{operator: []}, {dispatcher: []}]
      parameters:
        - {$ref: "#/components/parameters/id"}
        - {name: by_participant, in: query, schema: {type: string}, description: "The id of a participant whose own act this is. It needs may_end_emergency, and ends only its own alarm if it has one"}
      responses:
        "200": {description: "Its state", content: {application/json: {schema: {$ref: "#/components/schemas/SessionState"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/sessions/{id}/emergency/acknowledge:
    post:
      operationId: acknowledgeEmergency
      summary: Acknowledge one participant's alarm, or all
      description: >-
        If the session has ended with an alarm unacknowledged, this takes all of its alarms off every board.
        Its own state stays as it was at its end.
      security: [{operator: []}, {dispatcher: []}]
      parameters:
        - {$ref: "#/components/parameters/id"}
      requestBody: {content: {application/json: {schema: {type: object, properties: {participant: {type: string}}}}}}
      responses:
        "200": {description: "Its state", content: {application/json: {schema: {$ref: "#/components/schemas/SessionState"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/sessions/{id}/events:
    get:
      operationId: streamEvents
      summary: Follow its entries until it ends, from the start or after Last-Event-ID
      security: [{operator: []}, {supervisor: []}]
      parameters:
        - {$ref: "#/components/parameters/id"}
        - {name: packets, in: query, schema: {type: boolean}, description: "False leaves out RTP"}
        - {$ref: "#/components/parameters/shard"}
        - {name: Last-Event-ID, in: header, schema: {type: integer}}
      responses:
        "200": {description: "An event for each entry", content: {text/event-stream: {}}}
        "204": {description: "It has ended, and nothing is new"}
        default: {$ref: "#/components/responses/Error"}
  /v1/sessions/{id}/journal:
    get:
      operationId: getJournal
      summary: Its entries as a journal file
      security: [{operator: []}, {supervisor: []}]
      parameters:
        - {$ref: "#/components/parameters/id"}
        - {name: content, in: query, schema: {type: boolean}, description: "The recording instead"}
        - {name: start, in: query, schema: {type: boolean}, description: "What stands in for entries that retention has erased, instead"}
        - {name: from, in: query, schema: {type: integer, minimum: 1}, description: "The first entry"}
        - {$ref: "#/components/parameters/shard"}
      responses:
        "200": {description: "The file", content: {application/octet-stream: {}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/sessions/{id}/position:
    get:
      operationId: getPosition
      summary: The last run of its entries that begins before a time, to read its journal from
      security: [{operator: []}, {supervisor: []}]
      parameters:
        - {$ref: "#/components/parameters/id"}
        - {name: before, in: query, schema: {type: integer, minimum: 0}, description: "Microseconds since 1970, as in the journal"}
        - {name: content, in: query, schema: {type: boolean}, description: "Of the recording instead"}
        - {$ref: "#/components/parameters/shard"}
      responses:
        "200": {description: "The numbers are 0 if there is none", content: {application/json: {schema: {type: object, properties: {first: {type: integer}, last: {type: integer}, from: {type: string, format: date-time}, to: {type: string, format: date-time}}}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/sessions/{id}/why:
    get:
      operationId: why
      summary: What came of each time that someone tried to talk
      security: [{operator: []}, {supervisor: []}]
      parameters:
        - {$ref: "#/components/parameters/sessionOrGroup"}
        - {$ref: "#/components/parameters/who"}
        - {$ref: "#/components/parameters/at"}
        - {$ref: "#/components/parameters/zone"}
        - {$ref: "#/components/parameters/shard"}
      responses:
        "200":
          description: >-
            It has participants with their totals, findings about the moment or about outages, and attempts. An attempt has an outcome
            (see disputes.md), a headline, spans of time, and statements, each with at, text, cause and entries (pairs of first and last).
            For a group, sessions holds one such answer for each, beside its own findings and the refused calls.
          content: {application/json: {schema: {type: object}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/sessions/{id}/timeline:
    get:
      operationId: timeline
      summary: What the console draws
      security: [{operator: []}, {supervisor: []}]
      parameters:
        - {$ref: "#/components/parameters/sessionOrGroup"}
        - {$ref: "#/components/parameters/who"}
        - {$ref: "#/components/parameters/from"}
        - {$ref: "#/components/parameters/at"}
        - {$ref: "#/components/parameters/zone"}
        - {$ref: "#/components/parameters/shard"}
      responses:
        "200": {description: "Its people, attempts, floor_changes, marks and handsets, with error after damage. With from, people and totals are those of that part", content: {application/json: {schema: {type: object}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/sessions/{id}/texts:
    get:
      operationId: texts
      summary: The messages of a recorded session. The handling log lists each call as a download
      security: [{operator: []}, {supervisor: []}]
      parameters:
        - {$ref: "#/components/parameters/sessionOrGroup"}
        - {$ref: "#/components/parameters/who"}
        - {$ref: "#/components/parameters/from"}
        - {$ref: "#/components/parameters/at"}
        - {$ref: "#/components/parameters/zone"}
        - {$ref: "#/components/parameters/shard"}
      responses:
        "200":
          description: The last 1,000, with the first 8 KiB of each plain text
          content:
            application/json:
              schema:
                type: object
                properties:
                  messages: {type: array, items: {type: object, properties: {at: {type: string, format: date-time}, who: {type: string}, nick: {type: string}, content_type: {type: string}, file_name: {type: string}, size: {type: integer}, text: {type: string}, partial: {type: boolean}}}}
                  omitted: {type: integer, description: "Earlier messages that are left out"}
                  error: {type: string, description: "The damage at which reading stopped"}
        default: {$ref: "#/components/responses/Error"}
  /v1/board:
    get:
      operationId: board
      summary: The groups and live sessions of this node's shard, and then each change
      description: >-
        Server-sent events. "groups" lists each one's id, uri and name; "people" is a BoardPeople, and "floor" a BoardFloor.
        Each replaces the one before, and states that last under 100 ms may be skipped. "now" has the relay's time as "at":
        it ends each round of changes, and comes at least every 2 s. A session that has ended with an alarm that nobody
        had acknowledged is told until somebody does.
      security: [{operator: []}, {supervisor: []}]
      responses:
        "200": {description: "The events", content: {text/event-stream: {}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/sessions/{id}/replay:
    get:
      operationId: replay
      summary: What happened
      security: [{operator: []}, {supervisor: []}]
      parameters:
        - {$ref: "#/components/parameters/sessionOrGroup"}
        - {name: format, in: query, schema: {type: string, enum: [json, html, pcap, wav, amr, ogg, journal]}, description: "By default json"}
        - {$ref: "#/components/parameters/who"}
        - {$ref: "#/components/parameters/from"}
        - {$ref: "#/components/parameters/at"}
        - {$ref: "#/components/parameters/zone"}
        - {$ref: "#/components/parameters/shard"}
      responses:
        "200": {description: "The JSON has entries, state, handsets, and differences from today's rules. Damage is named in its error, and in the trailer Talkstick-Error. A sound format without sound is 409", content: {application/json: {}, text/html: {}, application/x-pcapng: {}, audio/wav: {}, audio/amr: {}, audio/ogg: {}, application/octet-stream: {}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/sessions/{id}/participants:
    post:
      operationId: join
      summary: Join
      security: [{operator: []}]
      parameters:
        - {$ref: "#/components/parameters/id"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Participant"}}}}
      responses:
        "200": {description: "It was there already", content: {application/json: {schema: {$ref: "#/components/schemas/Seated"}}}}
        "201": {description: "It is new", content: {application/json: {schema: {$ref: "#/components/schemas/Seated"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/sessions/{id}/participants/{pid}:
    patch:
      operationId: changeParticipant
      summary: Change a participant
      security: [{operator: []}]
      parameters:
        - {$ref: "#/components/parameters/id"}
        - {$ref: "#/components/parameters/pid"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Change"}}}}
      responses:
        "200": {description: "As it now is", content: {application/json: {schema: {$ref: "#/components/schemas/Seated"}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: leave
      summary: Leave
      security: [{operator: []}, {dispatcher: []}]
      parameters:
        - {$ref: "#/components/parameters/id"}
        - {$ref: "#/components/parameters/pid"}
      responses:
        "204": {description: "It has left"}
        default: {$ref: "#/components/responses/Error"}
  /v1/sessions/{id}/participants/{pid}/upstream:
    post:
      operationId: beginCall
      summary: Add a leg to a controlling relay
      security: [{operator: []}]
      parameters:
        - {$ref: "#/components/parameters/id"}
        - {$ref: "#/components/parameters/pid"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Call"}}}}
      responses:
        "200": {description: "It was there already", content: {application/json: {schema: {$ref: "#/components/schemas/Upstream"}}}}
        "201": {description: "It is new", content: {application/json: {schema: {$ref: "#/components/schemas/Upstream"}}}}
        default: {$ref: "#/components/responses/Error"}
    patch:
      operationId: directCall
      summary: Give the leg the server object of that relay's answer, and again if that changes
      security: [{operator: []}]
      parameters:
        - {$ref: "#/components/parameters/id"}
        - {$ref: "#/components/parameters/pid"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Links"}}}}
      responses:
        "200": {description: "The leg", content: {application/json: {schema: {$ref: "#/components/schemas/Upstream"}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: endCall
      summary: Remove the leg, and keep the handset
      security: [{operator: []}]
      parameters:
        - {$ref: "#/components/parameters/id"}
        - {$ref: "#/components/parameters/pid"}
      responses:
        "204": {description: "It is gone"}
        default: {$ref: "#/components/responses/Error"}
  /v1/key:
    get:
      operationId: keys
      summary: The public keys
      security: [{operator: []}, {auditor: []}]
      responses:
        "200": {description: "The keys", content: {application/json: {schema: {$ref: "#/components/schemas/Keys"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/key/rotate:
    post:
      operationId: rotateKey
      summary: Replace this node's key
      security: [{auditor: []}]
      responses:
        "200": {description: "The keys", content: {application/json: {schema: {$ref: "#/components/schemas/Keys"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/exports:
    post:
      operationId: export
      summary: Export what a warrant covers, which may also be YAML
      security: [{auditor: []}]
      parameters:
        - {name: first_edition, in: query, schema: {type: boolean}, description: "For a recipient who verifies with the first release"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Warrant"}}}}
      responses:
        "200": {description: "The bundle, which the headers Talkstick-Sha256, -Records, -Sessions and -Gaps describe", headers: {Talkstick-Warning: {description: "In quotes, if the target matches nobody", schema: {type: string}}}, content: {application/zip: {}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/warrants:
    get:
      operationId: listWarrants
      summary: The standing warrants
      security: [{auditor: []}]
      responses:
        "200": {description: "All that were ever lodged", content: {application/json: {schema: {type: object, properties: {warrants: {type: array, items: {allOf: [{$ref: "#/components/schemas/Warrant"}, {type: object, properties: {state: {type: string}, delivery: {$ref: "#/components/schemas/Delivery"}}}]}}}}}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: lodgeWarrant
      summary: Lodge one, or change where it is delivered
      security: [{auditor: []}]
      requestBody: {content: {application/json: {schema: {allOf: [{$ref: "#/components/schemas/Warrant"}, {type: object, properties: {mediation: {$ref: "#/components/schemas/Mediation"}}}]}}}}
      responses:
        "200": {description: "It was there already", content: {application/json: {schema: {allOf: [{$ref: "#/components/schemas/Warrant"}, {type: object, properties: {warnings: {type: array, items: {type: string}, description: "If the target matches nobody"}}}]}}}}
        "201": {description: "It is new, or its mediation function is", content: {application/json: {schema: {allOf: [{$ref: "#/components/schemas/Warrant"}, {type: object, properties: {warnings: {type: array, items: {type: string}, description: "If the target matches nobody"}}}]}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/warrants/{reference}:
    delete:
      operationId: withdrawWarrant
      summary: Withdraw one
      security: [{auditor: []}]
      parameters:
        - {$ref: "#/components/parameters/reference"}
      responses:
        "204": {description: "It is withdrawn"}
        default: {$ref: "#/components/responses/Error"}
  /v1/holds:
    get:
      operationId: listHolds
      summary: The legal holds
      security: [{auditor: []}]
      responses:
        "200": {description: "Those that stand", content: {application/json: {schema: {type: object, properties: {holds: {type: array, items: {$ref: "#/components/schemas/Hold"}}}}}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: placeHold
      summary: Place one
      security: [{auditor: []}]
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Hold"}}}}
      responses:
        "200": {description: "It was there already", content: {application/json: {schema: {allOf: [{$ref: "#/components/schemas/Hold"}, {type: object, properties: {warnings: {type: array, items: {type: string}, description: "If the target matches nobody"}}}]}}}}
        "201": {description: "It is new", content: {application/json: {schema: {allOf: [{$ref: "#/components/schemas/Hold"}, {type: object, properties: {warnings: {type: array, items: {type: string}, description: "If the target matches nobody"}}}]}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/holds/{reference}:
    delete:
      operationId: liftHold
      summary: Lift one
      security: [{auditor: []}]
      parameters:
        - {$ref: "#/components/parameters/reference"}
      responses:
        "204": {description: "It is lifted"}
        default: {$ref: "#/components/responses/Error"}
  /v1/erasures:
    post:
      operationId: erase
      summary: Erase a session that has ended; 409 if it is live, held or another shard's
      security: [{auditor: []}]
      requestBody: {content: {application/json: {schema: {type: object, properties: {session: {type: string}, reference: {type: string}}}}}}
      responses:
        "204": {description: "It is erased"}
        default: {$ref: "#/components/responses/Error"}
  /v1/handling:
    get:
      operationId: handlingLog
      summary: The handling log
      security: [{auditor: []}]
      parameters:
        - {name: after, in: query, schema: {type: integer}, description: "The page before's next"}
      responses:
        "200": {description: "A page", content: {application/json: {schema: {type: object, properties: {entries: {type: array, items: {$ref: "#/components/schemas/Handling"}}, next: {type: integer}}}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/ledger:
    get:
      operationId: ledger
      summary: The ledger, for a witness
      security: [{auditor: []}]
      responses:
        "200": {description: "A journal file", content: {application/octet-stream: {}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/backups:
    post:
      operationId: backup
      summary: Copy this node's data folder, with its signing key
      security: [{auditor: []}]
      responses:
        "200": {description: "The files. A failure on the way is named in the trailer Talkstick-Error", content: {application/x-tar: {}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/verify:
    post:
      operationId: verify
      summary: Check this node's journal
      security: [{auditor: []}]
      parameters:
        - {name: key, in: query, schema: {type: array, items: {type: string}}, description: "A key to believe"}
      requestBody: {description: "A witness, or nothing", content: {application/octet-stream: {}}}
      responses:
        "200": {description: "It is sound if there are no problems", content: {application/json: {schema: {$ref: "#/components/schemas/Report"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/sign-in:
    post:
      operationId: signIn
      summary: Trade an invitation for a bearer token, once
      security: []
      requestBody: {content: {application/json: {schema: {type: object, properties: {invitation: {type: string, description: "The link's fragment"}, nonce: {type: string, minLength: 16, description: "Random. To repeat the call with it gives the same token"}}}}}}
      responses:
        "200": {description: "Who it is, with the token", content: {application/json: {schema: {$ref: "#/components/schemas/Me"}}}}
        "401": {description: "The invitation is wrong"}
        "410": {description: "It is used, or has expired"}
        default: {$ref: "#/components/responses/Error"}
  /v1/sign-out:
    post:
      operationId: signOut
      summary: End the token that makes this call
      security: [{user: []}]
      responses:
        "204": {description: "It has ended"}
        default: {$ref: "#/components/responses/Error"}
  /v1/me:
    get:
      operationId: me
      summary: Who the caller is, and its groups
      security: [{user: []}]
      responses:
        "200": {description: "The caller", content: {application/json: {schema: {$ref: "#/components/schemas/Me"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/users:
    get:
      operationId: listUsers
      summary: The users, by id
      security: [{operator: []}, {auditor: []}]
      responses:
        "200": {description: "All of them", content: {application/json: {schema: {type: object, properties: {users: {type: array, items: {$ref: "#/components/schemas/ListedUser"}}}}}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: addUser
      summary: Add one
      security: [{operator: []}, {auditor: []}]
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/User"}}}}
      responses:
        "200": {description: "It was there already", content: {application/json: {schema: {$ref: "#/components/schemas/ListedUser"}}}}
        "201": {description: "It is new", content: {application/json: {schema: {$ref: "#/components/schemas/ListedUser"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/users/{id}:
    get:
      operationId: getUser
      summary: One user
      security: [{operator: []}, {auditor: []}]
      parameters: [{$ref: "#/components/parameters/name"}]
      responses:
        "200": {description: "The user", content: {application/json: {schema: {$ref: "#/components/schemas/ListedUser"}}}}
        default: {$ref: "#/components/responses/Error"}
    patch:
      operationId: changeUser
      summary: Change it; a new password ends its calls and sign-ins
      security: [{operator: []}, {auditor: []}]
      parameters: [{$ref: "#/components/parameters/name"}]
      requestBody: {description: "A JSON merge patch: what is left out stays, null clears, and a list is replaced", content: {application/json: {schema: {$ref: "#/components/schemas/User"}}}}
      responses:
        "200": {description: "As it now is", content: {application/json: {schema: {$ref: "#/components/schemas/ListedUser"}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: removeUser
      summary: Remove it, and end its calls and sign-ins
      security: [{operator: []}, {auditor: []}]
      parameters: [{$ref: "#/components/parameters/name"}]
      responses:
        "204": {description: "It is gone"}
        default: {$ref: "#/components/responses/Error"}
  /v1/users/{id}/invitations:
    post:
      operationId: invite
      summary: Make a link that signs one browser in
      security: [{operator: []}, {auditor: []}]
      parameters: [{$ref: "#/components/parameters/name"}]
      requestBody: {content: {application/json: {schema: {type: object, properties: {expires_in: {type: string, default: 168h}, page: {type: string, enum: [handset, console], default: handset}}}}}}
      responses:
        "201": {description: "The link", content: {application/json: {schema: {type: object, properties: {url: {type: string}, expires: {type: string, format: date-time}, qr: {type: array, items: {type: string}, description: "The rows of its QR code without the margin, with 1 for dark and 0 for light"}}}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/users/{id}/tokens:
    post:
      operationId: newToken
      summary: Make a bearer token with the user's roles
      security: [{operator: []}, {auditor: []}]
      parameters: [{$ref: "#/components/parameters/name"}]
      responses:
        "201": {description: "It is shown only now", content: {application/json: {schema: {type: object, properties: {token: {type: string}}}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: signOutEverywhere
      summary: End all its tokens, sign-ins and invitations
      security: [{operator: []}, {auditor: []}]
      parameters: [{$ref: "#/components/parameters/name"}]
      responses:
        "204": {description: "They have ended"}
        default: {$ref: "#/components/responses/Error"}
  /v1/rosters:
    post:
      operationId: importRoster
      summary: Add and change users from a CSV file, all or nothing
      security: [{operator: []}]
      parameters: [{name: dry_run, in: query, schema: {type: boolean}}, {name: encoding, in: query, schema: {type: string, example: windows-1250}}]
      requestBody: {content: {text/csv: {}}}
      responses:
        "200": {description: "What it changes", content: {application/json: {schema: {$ref: "#/components/schemas/Import"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/groups:
    get:
      operationId: listGroups
      summary: The groups, by id; below a supervisor, only the caller's own
      security: [{user: []}]
      responses:
        "200": {description: "The groups", content: {application/json: {schema: {type: object, properties: {groups: {type: array, items: {$ref: "#/components/schemas/ListedGroup"}}}}}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: addGroup
      summary: Add one
      security: [{operator: []}]
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Group"}}}}
      responses:
        "200": {description: "It was there already", content: {application/json: {schema: {$ref: "#/components/schemas/ListedGroup"}}}}
        "201": {description: "It is new", content: {application/json: {schema: {$ref: "#/components/schemas/ListedGroup"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/groups/{id}:
    get:
      operationId: getGroup
      summary: One of those groups
      security: [{user: []}]
      parameters: [{$ref: "#/components/parameters/name"}]
      responses:
        "200": {description: "The group", content: {application/json: {schema: {$ref: "#/components/schemas/ListedGroup"}}}}
        default: {$ref: "#/components/responses/Error"}
    patch:
      operationId: changeGroup
      summary: Change it
      security: [{operator: []}]
      parameters: [{$ref: "#/components/parameters/name"}]
      requestBody: {description: "A JSON merge patch: what is left out stays, null clears, and a list is replaced", content: {application/json: {schema: {$ref: "#/components/schemas/Group"}}}}
      responses:
        "200": {description: "As it now is", content: {application/json: {schema: {$ref: "#/components/schemas/ListedGroup"}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: removeGroup
      summary: Remove it
      security: [{operator: []}]
      parameters: [{$ref: "#/components/parameters/name"}]
      responses:
        "204": {description: "It is gone"}
        default: {$ref: "#/components/responses/Error"}
  /v1/groups/{id}/members/{user}:
    put:
      operationId: joinGroup
      summary: Add or change a member
      security: [{operator: []}]
      parameters: [{$ref: "#/components/parameters/name"}, {name: user, in: path, required: true, schema: {type: string}, description: "A user's id, or any URI"}]
      requestBody: {description: "Without uri. What is left out stays", content: {application/json: {schema: {$ref: "#/components/schemas/GroupMember"}}}}
      responses:
        "200": {description: "The group", content: {application/json: {schema: {$ref: "#/components/schemas/ListedGroup"}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: leaveGroup
      summary: Take a member out
      security: [{operator: []}]
      parameters: [{$ref: "#/components/parameters/name"}, {name: user, in: path, required: true, schema: {type: string}, description: "A user's id, or any URI"}]
      responses:
        "204": {description: "It is no member"}
        default: {$ref: "#/components/responses/Error"}
  /v1/groups/{id}/webrtc:
    post:
      operationId: connectBrowser
      summary: Connect a browser to a group of its user's, or a dispatcher's to any
      security: [{user: []}]
      parameters: [{$ref: "#/components/parameters/name"}]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [sdp, device]
              properties:
                sdp: {type: string, description: "An offer with one audio line and one for data channels"}
                device: {type: string, description: "16 to 64 random characters. With the same again, it gets its participant back"}
                dispatcher: {type: boolean, description: "Join by that role. The handling log records it"}
      responses:
        "200": {description: "The answer", content: {application/json: {schema: {type: object, properties: {sdp: {type: string}}}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/registrations:
    get:
      operationId: listRegistrations
      summary: Who is registered by SIP on this shard
      security: [{operator: []}, {supervisor: []}]
      responses:
        "200": {description: "Each contact", content: {application/json: {schema: {type: object, properties: {registrations: {type: array, items: {$ref: "#/components/schemas/Registration"}}}}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/approvals:
    get:
      operationId: listApprovals
      summary: What waits for a second auditor, or is approved and unused
      security: [{auditor: []}]
      responses:
        "200": {description: "The open requests", content: {application/json: {schema: {type: object, properties: {approvals: {type: array, items: {$ref: "#/components/schemas/Approval"}}}}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/approvals/{id}:
    post:
      operationId: approve
      summary: Agree to another auditor's request
      security: [{auditor: []}]
      parameters: [{$ref: "#/components/parameters/name"}]
      responses:
        "200": {description: "Its asker may repeat the call", content: {application/json: {schema: {$ref: "#/components/schemas/Approval"}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: reject
      summary: Close a request
      security: [{auditor: []}]
      parameters: [{$ref: "#/components/parameters/name"}]
      responses:
        "204": {description: "It is closed"}
        default: {$ref: "#/components/responses/Error"}
components:
  securitySchemes:
    operator: {type: http, scheme: bearer, description: "TALKSTICK_TOKEN, or the token of a user with that role"}
    auditor: {type: http, scheme: bearer, description: "TALKSTICK_AUDIT_TOKEN, or the token of a user with that role"}
    dispatcher: {type: http, scheme: bearer, description: "A dispatcher's token"}
    supervisor: {type: http, scheme: bearer, description: "A supervisor's or a dispatcher's token"}
    user: {type: http, scheme: bearer, description: "Any token"}
  responses:
    Error: {description: "400, 401, 403, 404, 409, 410, 413, 429 or 503, with the cause", content: {application/json: {schema: {type: object, properties: {error: {type: string}}}}}}
  parameters:
    id: {name: id, in: path, required: true, schema: {type: string}, description: The session}
    sessionOrGroup: {name: id, in: path, required: true, schema: {type: string}, description: "The session, or a group's URI, id or user part"}
    pid: {name: pid, in: path, required: true, schema: {type: string}, description: The participant}
    name: {name: id, in: path, required: true, schema: {type: string}, description: "The user, group or request"}
    reference: {name: reference, in: path, required: true, schema: {type: string}}
    shard: {name: shard, in: query, schema: {type: string}, description: "Ask only this shard. A node's own is then read as it stands, even while NATS is down"}
    who: {name: participant, in: query, schema: {type: array, items: {type: string}}, description: "An id, URI or nickname"}
    from: {name: from, in: query, schema: {type: string}, description: "A time (see disputes.md), or an offset from the start such as 12.5s"}
    zone: {name: zone, in: query, schema: {type: string}, description: "That of a time which names none, such as Europe/Oslo or +01:00. By default the relay's own"}
    at: {name: at, in: query, schema: {type: string}, description: "The moment, written likewise"}
  schemas:
    Duration: {type: string, example: 300ms}
    BoardPeople:
      type: object
      properties:
        session: {type: string}
        people: {type: array, items: {type: object, properties: {id: {type: string}, uri: {type: string}, nick: {type: string}, media_fault: {type: string}}}}
    BoardFloor:
      type: object
      description: A session's first floor. The state "ended" is the last that is told of it
      properties:
        session: {type: string}
        group: {type: string}
        record: {type: boolean}
        state: {type: string}
        holder: {type: string, nullable: true}
        holder_priority: {type: integer}
        held_since: {type: string, format: date-time}
        emergency: {$ref: "#/components/schemas/Emergency"}
        queue: {type: array, items: {type: string}}
        last_burst: {type: object, properties: {who: {type: string}, from: {type: string, format: date-time}, to: {type: string, format: date-time}}}
        last_message: {type: string, format: date-time}
        error: {type: string}
    Call:
      type: object
      properties:
        host: {type: string, description: "The controlling relay's IP"}
        trunk: {type: string, description: "A handset with other codecs than the rest of its trunk gets 409"}
        connect: {$ref: "#/components/schemas/Connect"}
    Change:
      type: object
      description: >-
        Its fields are as in Participant. With sdp, max_priority defaults to what it has. The answer's server may have moved.
      properties:
        hold: {type: boolean}
        max_priority: {type: integer}
        mc_priority: {type: integer}
        may_start_emergency: {type: boolean}
        may_end_emergency: {type: boolean}
        may_manage_floor: {type: boolean}
        max_size: {type: integer}
        nat: {type: string}
        rtp: {type: string}
        payload_type: {type: integer}
        mbcp: {type: string}
        msrp: {type: string}
        streams: {type: array, items: {$ref: "#/components/schemas/StreamLink"}}
        floors: {type: array, items: {$ref: "#/components/schemas/FloorLink"}}
        sdp: {type: string}
    Codec:
      type: object
      properties:
        floor: {type: string}
        stream: {type: string}
        name: {type: string, description: "Such as AMR/8000"}
        parameters: {type: string, description: "Such as octet-align=1"}
        maxptime: {type: integer}
    Connect:
      type: object
      description: >-
        What Connect tells a pre-established handset of the call. A field without a default is not sent.
      properties:
        session_type: {type: integer, description: "1 one-to-one, 2 ad hoc, 3 pre-arranged, 4 chat; by default the session's type"}
        manual_answer_override: {type: boolean}
        inviter_uri: {type: string}
        inviter_nick: {type: string}
        session_id: {type: string, description: "By default the session's id"}
        group_name: {type: string}
        group_id: {type: string, description: "By default the session's group"}
    Deadline:
      type: object
      properties:
        timer: {type: string}
        floor: {type: string}
        who: {type: string}
        since: {type: string, format: date-time}
        at: {type: string, format: date-time}
    Emergency:
      type: object
      properties:
        kind: {type: string, enum: [emergency, imminent_peril]}
        acknowledged: {type: boolean}
        alarms: {type: array, items: {$ref: "#/components/schemas/Alarm"}}
    Alarm:
      type: object
      properties:
        participant: {type: string}
        uri: {type: string}
        kind: {type: string, enum: [emergency, imminent_peril]}
        since: {type: string, format: date-time}
        by: {type: string}
        acknowledged_by: {type: string}
        acknowledged_at: {type: string, format: date-time}
    EmergencyCall:
      type: object
      properties:
        participant: {type: string}
        kind: {type: string, enum: [emergency, imminent_peril], default: emergency, description: "imminent_peril is the lesser one"}
        requests_floor: {type: boolean, description: "Also ask for the floor on its behalf, as for a plain phone or a client that is upgrading its call. A handset that has not asked hands the grant back"}
        by_participant: {type: boolean, description: "This is its own act, so it needs may_start_emergency"}
    Priorities:
      type: object
      description: >-
        What PoC's priorities 1, 2 and 3 count as among MCPTT's, which go up to 255.
      properties:
        normal: {type: integer, default: 0, description: "Priority 1"}
        high: {type: integer, default: 100, description: "Priority 2"}
        preemptive: {type: integer, default: 200, description: "Priority 3"}
        high_from: {type: integer, description: "The least number that counts as 2; by default high"}
        preemptive_from: {type: integer, description: "The least number that pre-empts; by default preemptive"}
    Floor:
      type: object
      description: >-
        A further floor. Its fields are as in Session.
      properties:
        id: {type: string}
        media: {type: array, items: {type: string}, nullable: true}
        streams: {type: array, items: {type: string}}
        topology: {type: string}
        timers: {$ref: "#/components/schemas/Timers"}
        alert_margin: {$ref: "#/components/schemas/Duration"}
        taken_ack: {type: boolean}
        priorities: {$ref: "#/components/schemas/Priorities"}
        queue_limit: {type: integer}
        broadcast: {type: boolean}
        audio_cut_in: {type: boolean}
        taken_details: {type: boolean}
        strict_penalty: {type: boolean}
        buffer_limit: {type: integer}
    FloorLink:
      type: object
      properties:
        id: {type: string}
        rtp: {type: string}
        payload_type: {type: integer}
        mbcp: {type: string}
        msrp: {type: string}
        streams: {type: array, items: {$ref: "#/components/schemas/StreamLink"}}
    FloorView:
      type: object
      properties:
        id: {type: string}
        media: {type: array, items: {type: string}, nullable: true}
        streams: {type: array, items: {type: string}}
        topology: {type: string}
        timers: {$ref: "#/components/schemas/Timers"}
        alert_margin: {$ref: "#/components/schemas/Duration"}
        taken_ack: {type: boolean}
        priorities: {$ref: "#/components/schemas/Priorities"}
        queue_limit: {type: integer}
        broadcast: {type: boolean}
        audio_cut_in: {type: boolean}
        taken_details: {type: boolean}
        strict_penalty: {type: boolean}
        buffer_limit: {type: integer}
        state: {type: string}
        holder: {type: string, nullable: true}
        holder_priority: {type: integer}
        held_since: {type: string, format: date-time}
        emergency: {$ref: "#/components/schemas/Emergency"}
        queue: {type: array, items: {type: string}, nullable: true}
        participants: {type: array, items: {$ref: "#/components/schemas/SeatView"}, nullable: true}
    Handling:
      type: object
      properties:
        seq: {type: integer}
        at: {type: string, format: date-time}
        node: {type: string}
        via: {type: string}
        by: {type: string, description: "A user's id, or the name of a shared token"}
        action: {type: string}
        warrant: {$ref: "#/components/schemas/Warrant"}
        detail: {type: string}
        sha256: {type: string}
    Health:
      type: object
      properties:
        role: {type: string, description: "active or standby"}
        node: {type: string}
        shard: {type: string}
        active: {type: string, description: "The shard's active node"}
        standbys: {type: array, items: {type: string}, description: "The other standbys that are ready"}
        replicas_down: {type: array, items: {type: string}, description: "The NATS servers that do not keep up with the stream"}
        warning: {type: string, description: "A replica is down, the stream has no leader, the disk is nearly full or the clock was stepped"}
    Hold:
      type: object
      required: [reference]
      properties:
        reference: {type: string}
        session: {type: string}
        target: {type: string}
    Keys:
      type: object
      properties:
        key: {type: string}
        signers: {type: array, items: {type: string}, nullable: true}
    Links:
      type: object
      properties:
        rtp: {type: string}
        payload_type: {type: integer}
        mbcp: {type: string}
        msrp: {type: string}
        streams: {type: array, items: {$ref: "#/components/schemas/StreamLink"}}
        floors: {type: array, items: {$ref: "#/components/schemas/FloorLink"}}
    MemberView:
      type: object
      description: >-
        As Seated. A pre-established handset's state is not_in_use, connecting, in_use or disconnecting.
      properties:
        id: {type: string}
        uri: {type: string}
        nick: {type: string}
        rtp: {type: string}
        payload_type: {type: integer}
        mbcp: {type: string}
        msrp: {type: string}
        streams: {type: array, items: {$ref: "#/components/schemas/StreamLink"}}
        floors: {type: array, items: {$ref: "#/components/schemas/FloorLink"}}
        nat: {type: string}
        max_size: {type: integer}
        accept_types: {type: string}
        msrp_host: {type: string}
        protocol: {type: string}
        mc_priority: {type: integer}
        mc_ssrc: {type: integer}
        mc_floor_ssrc: {type: integer}
        mc_release: {type: integer}
        functional_alias: {type: string}
        queuing: {type: boolean}
        max_priority: {type: integer}
        timestamp: {type: boolean}
        privacy: {type: boolean}
        distinguished: {type: boolean}
        may_start_emergency: {type: boolean, default: true}
        may_end_emergency: {type: boolean}
        may_manage_floor: {type: boolean}
        hold: {type: boolean}
        implicit_request: {type: boolean}
        implicit_priority: {type: integer}
        tb_granted: {type: boolean}
        unconfirmed: {type: boolean}
        local_grant: {type: boolean}
        preload: {type: integer}
        trunk: {type: string}
        pre_established: {type: boolean}
        codecs: {type: array, items: {$ref: "#/components/schemas/Codec"}}
        dtmf_payload_type: {type: integer}
        payload_aliases: {type: array, items: {$ref: "#/components/schemas/PayloadAlias"}}
        sdp: {type: string}
        call_id: {type: string}
        signalled_from: {type: string}
        browser: {type: string, readOnly: true, enum: [member, dispatcher]}
        asymmetric: {type: boolean}
        srtp: {type: array, readOnly: true, items: {$ref: "#/components/schemas/SecureLine"}}
        server: {$ref: "#/components/schemas/Links"}
        learned: {$ref: "#/components/schemas/Links"}
        learned_ssrc: {type: integer, description: That of the voice by which its address was learned}
        media_fault: {type: string, enum: [no_media, foreign_host, ambiguous_source, undecryptable]}
        connect: {$ref: "#/components/schemas/Connect"}
        bridged: {type: boolean}
        key_id: {type: string}
        state: {type: string}
    Page:
      type: object
      properties:
        sessions: {type: array, items: {$ref: "#/components/schemas/Summary"}, nullable: true}
        next: {type: string}
        near: {type: array, items: {type: string}, description: "Near matches, if nothing is found"}
    Participant:
      type: object
      description: >-
        It needs either sdp, or mbcp with rtp or msrp. An address for a medium that the floor does not carry is passed over.
        mcptt.md explains the rights whose names begin with may_.
      required: [id, uri]
      properties:
        id: {type: string, description: "As a session's"}
        uri: {type: string, description: "Shown to the others in Taken; 255 bytes at most"}
        nick: {type: string, description: "Likewise. Without one, the id is shown"}
        rtp: {type: string, description: "The IP:PORT that it sends voice from and listens on"}
        payload_type: {type: integer, description: "Its number for the codec. Packets are renumbered between two who both give one, and G.711 is converted to the law that this or codecs names"}
        mbcp: {type: string, description: "The IP:PORT of its floor messages. For a plain phone, that of its RTCP"}
        msrp: {type: string, description: "Its own MSRP path"}
        streams: {type: array, items: {$ref: "#/components/schemas/StreamLink"}, description: "Its address for each further stream"}
        floors: {type: array, items: {$ref: "#/components/schemas/FloorLink"}, description: "Its addresses on each further floor that it is on"}
        nat: {type: string, description: "Its public IP, if its addresses are behind NAT"}
        max_size: {type: integer, description: "The largest message that it takes"}
        accept_types: {type: string, description: "The types of message that it takes, such as text/plain image/*; any by default"}
        msrp_host: {type: string, readOnly: true, description: "The IP that the relay connects to for messages. It follows from a=setup in sdp, and cannot be given"}
        protocol: {type: string, enum: [mbcp, tbcp, dtmf, mcptt], default: mbcp, description: "tbcp is PoC 1.0, and dtmf a plain phone"}
        mc_priority: {type: integer, description: "An MCPTT client's highest priority, up to 255. With 0 it may still talk; max_priority 0 makes it receive-only"}
        mc_ssrc: {type: integer, description: "The SSRC that Floor Granted and Floor Taken name for it; by default that of its last RTP, or a new one"}
        mc_floor_ssrc: {type: integer, description: "The SSRC in the header of the messages sent to it; by default the relay's own"}
        mc_release: {type: integer, description: "Its 3GPP release. From 19 it is sent Revoke 7, and below 17 Deny 1 for a cancelled request"}
        functional_alias: {type: string, description: "The URI of its role, which is also its nickname if it has none"}
        queuing: {type: boolean, description: "It waits for a held floor rather than being denied"}
        max_priority: {type: integer, default: 1, description: "0 is listen only, 1 normal, 2 high and 3 pre-emptive"}
        timestamp: {type: boolean, description: "Its requests are queued by their own timestamps"}
        privacy: {type: boolean, description: "Other handsets are not told who it is"}
        distinguished: {type: boolean, description: "The one in a 1-many-1 session"}
        may_start_emergency: {type: boolean, default: true}
        may_end_emergency: {type: boolean}
        may_manage_floor: {type: boolean}
        hold: {type: boolean, description: "It is sent no media"}
        implicit_request: {type: boolean, description: "The join asks for the floor, except in a chat"}
        implicit_priority: {type: integer, description: "The priority of that request"}
        tb_granted: {type: boolean, description: "If that request is granted, the answer has granted instead of a Granted being sent. A participating relay does not pass it on"}
        unconfirmed: {type: boolean, description: "For the leg of a pre-established session: early media waits for the handset to accept"}
        local_grant: {type: boolean, description: "It talks without waiting for Granted"}
        preload: {type: integer, description: "Packets that an originator may send before Granted. The answer repeats it if it applies"}
        trunk: {type: string, description: "Of the legs that share this name, one is sent each RTP packet"}
        pre_established: {type: boolean, description: "In a participating session: it stays joined between calls"}
        codecs: {type: array, items: {$ref: "#/components/schemas/Codec"}}
        dtmf_payload_type: {type: integer, description: "A plain phone's number for RFC 4733 events"}
        payload_aliases: {type: array, items: {$ref: "#/components/schemas/PayloadAlias"}, description: "Further numbers under which it may send"}
        sdp: {type: string, description: "Its offer, which the journal keeps without any keys"}
        call_id: {type: string, description: "Its SIP Call-ID, to find it by. A participating relay may add terms after ;leg? which the join takes out"}
        signalled_from: {type: string, description: "With sdp, a second IP that its media may come from"}
        browser: {type: string, readOnly: true, enum: [member, dispatcher], description: "It takes part by WebRTC, as a member or by the role of dispatcher"}
        asymmetric: {type: boolean, description: "With sdp, it listens only at the addresses there"}
        srtp: {type: array, readOnly: true, items: {$ref: "#/components/schemas/SecureLine"}, description: "Its encrypted lines"}
    SecureLine:
      type: object
      properties:
        floor: {type: string}
        channel: {type: string}
        suite: {type: string}
    PayloadAlias:
      type: object
      properties:
        floor: {type: string}
        stream: {type: string}
        offered: {type: integer}
        own: {type: integer}
    RefusedCall:
      type: object
      properties:
        from: {type: string}
        to: {type: string}
        to_group: {type: boolean}
        status: {type: integer}
        reason: {type: string}
        pre_established: {type: boolean, description: It was to set up a pre-established session}
        asked: {type: string, enum: [start_emergency, end_emergency], description: "It was no call, but an alert or a request within a call, for this"}
        claimed: {type: string, description: "The user whose name came with a wrong password. Who sent it is not known, so from is empty"}
        source: {type: string, description: The IP that the wrong password came from}
        method: {type: string, description: The SIP method of that request}
    Report:
      type: object
      properties:
        sessions: {type: integer}
        entries: {type: integer}
        checkpoints: {type: integer}
        unsigned: {type: integer}
        keys: {type: array, items: {type: string}, nullable: true}
        unlinked: {type: array, items: {type: string}}
        witnessed: {type: integer}
        problems: {type: array, items: {type: string}}
    SeatView:
      type: object
      properties:
        id: {type: string}
        state: {type: string}
    Seated:
      type: object
      description: >-
        A Participant with what the relay has added. server has the addresses to send to, and learned those that its packets were
        found to come from.
      properties:
        id: {type: string}
        uri: {type: string}
        nick: {type: string}
        rtp: {type: string}
        payload_type: {type: integer}
        mbcp: {type: string}
        msrp: {type: string}
        streams: {type: array, items: {$ref: "#/components/schemas/StreamLink"}}
        floors: {type: array, items: {$ref: "#/components/schemas/FloorLink"}}
        nat: {type: string}
        max_size: {type: integer}
        accept_types: {type: string}
        msrp_host: {type: string}
        protocol: {type: string}
        mc_priority: {type: integer}
        mc_ssrc: {type: integer}
        mc_floor_ssrc: {type: integer}
        mc_release: {type: integer}
        functional_alias: {type: string}
        queuing: {type: boolean}
        max_priority: {type: integer}
        timestamp: {type: boolean}
        privacy: {type: boolean}
        distinguished: {type: boolean}
        may_start_emergency: {type: boolean, default: true}
        may_end_emergency: {type: boolean}
        may_manage_floor: {type: boolean}
        hold: {type: boolean}
        implicit_request: {type: boolean}
        implicit_priority: {type: integer}
        tb_granted: {type: boolean}
        unconfirmed: {type: boolean}
        local_grant: {type: boolean}
        trunk: {type: string}
        pre_established: {type: boolean}
        codecs: {type: array, items: {$ref: "#/components/schemas/Codec"}}
        dtmf_payload_type: {type: integer}
        payload_aliases: {type: array, items: {$ref: "#/components/schemas/PayloadAlias"}}
        sdp: {type: string}
        call_id: {type: string}
        signalled_from: {type: string}
        browser: {type: string, readOnly: true, enum: [member, dispatcher]}
        asymmetric: {type: boolean}
        srtp: {type: array, readOnly: true, items: {$ref: "#/components/schemas/SecureLine"}}
        server: {$ref: "#/components/schemas/Links"}
        learned: {$ref: "#/components/schemas/Links"}
        learned_ssrc: {type: integer, description: That of the voice by which its address was learned}
        media_fault: {type: string, enum: [no_media, foreign_host, ambiguous_source, undecryptable]}
        connect: {$ref: "#/components/schemas/Connect"}
        bridged: {type: boolean}
        key_id: {type: string}
        state: {type: string}
        granted: {type: boolean}
        preload: {type: integer}
        sdp_answer: {type: string}
    Session:
      type: object
      description: >-
        Every field is optional. Those of a floor describe the first one. alert_margin is the whole seconds before the end of a
        burst at which a handset warns.
      properties:
        id: {type: string, description: "Up to 128 letters, digits and _ + . @ : ~ = -, not starting with punctuation other than _ or +. Random by default"}
        role: {type: string, enum: [controlling, participating], default: controlling, description: "See participating.md"}
        type: {type: string, enum: [chat, 1-1, adhoc, prearranged], default: chat, description: "In a chat, joining does not ask for the floor and silence does not end the session"}
        group: {type: string, description: "The group's URI, for searches and warrants. Its members can call in by SIP"}
        record: {type: boolean, description: "Keep voice and message bodies"}
        media: {type: array, items: {type: string}, nullable: true, description: "rtp, msrp or both. By default rtp"}
        streams: {type: array, items: {type: string}, description: "Names of further RTP streams on the floor, such as video"}
        topology: {type: string, enum: [all, 1-many-1], default: all, description: "In 1-many-1 the distinguished participant is heard by all, and alone hears the others"}
        timers: {$ref: "#/components/schemas/Timers"}
        alert_margin: {$ref: "#/components/schemas/Duration"}
        taken_ack: {type: boolean, description: "Taken asks for an Ack"}
        priorities: {$ref: "#/components/schemas/Priorities"}
        queue_limit: {type: integer, description: "Requests that may wait; no limit by default. One that pre-empts, or is in an emergency, always may"}
        broadcast: {type: boolean, description: "Only the initiator talks, or without one the first to join"}
        audio_cut_in: {type: boolean, description: "Every request takes the floor at once, with no grace, queue or priority"}
        taken_details: {type: boolean, description: "MCPTT's Floor Taken has the talker's alias and location, unless it is private. Some older clients discard such a Taken"}
        strict_penalty: {type: boolean, description: "Every burst that ran too long brings T9, even if it was released in time"}
        buffer_limit: {type: integer, default: 524288, description: "Payload bytes of early media"}
        floors: {type: array, items: {$ref: "#/components/schemas/Floor"}, description: "Further floors"}
        codecs: {type: array, items: {$ref: "#/components/schemas/Codec"}, description: "For SDP. A stream without one takes that of its participants"}
        initiator: {type: string, description: "The caller who opened it by SIP. With one, the session ends when a SIP caller is the last to leave"}
        invited: {type: array, items: {type: string}, description: "Further URIs that may call in by SIP"}
        require_encryption: {type: boolean, description: "Admit RTP only as SRTP, and MSRP only over TLS"}
    SessionState:
      type: object
      description: >-
        The fields of Session, and the state of its first floor.
      properties:
        id: {type: string}
        role: {type: string}
        type: {type: string}
        group: {type: string}
        record: {type: boolean}
        media: {type: array, items: {type: string}, nullable: true}
        streams: {type: array, items: {type: string}}
        topology: {type: string}
        timers: {$ref: "#/components/schemas/Timers"}
        alert_margin: {$ref: "#/components/schemas/Duration"}
        taken_ack: {type: boolean}
        priorities: {$ref: "#/components/schemas/Priorities"}
        queue_limit: {type: integer}
        broadcast: {type: boolean}
        audio_cut_in: {type: boolean}
        taken_details: {type: boolean}
        strict_penalty: {type: boolean}
        buffer_limit: {type: integer}
        codecs: {type: array, items: {$ref: "#/components/schemas/Codec"}}
        initiator: {type: string}
        invited: {type: array, items: {type: string}}
        require_encryption: {type: boolean}
        state: {type: string, description: "idle, taken, pending_release, pending_revoke, releasing or ended. For a participating session, forwarding"}
        holder: {type: string, nullable: true}
        holder_priority: {type: integer}
        held_since: {type: string, format: date-time}
        emergency: {$ref: "#/components/schemas/Emergency"}
        queue: {type: array, items: {type: string}, nullable: true}
        opened: {type: string, format: date-time}
        updated: {type: string, format: date-time}
        participants: {type: array, items: {$ref: "#/components/schemas/MemberView"}, nullable: true, description: "A participating session lists each leg too, as ID/upstream"}
        floors: {type: array, items: {$ref: "#/components/schemas/FloorView"}}
        running_timers: {type: array, items: {$ref: "#/components/schemas/Deadline"}}
    StreamLink:
      type: object
      properties:
        id: {type: string}
        rtp: {type: string}
        payload_type: {type: integer}
    Summary:
      type: object
      properties:
        id: {type: string}
        shard: {type: string}
        role: {type: string}
        type: {type: string}
        group: {type: string}
        state: {type: string}
        holder: {type: string, nullable: true}
        holder_priority: {type: integer}
        held_since: {type: string, format: date-time}
        emergency: {$ref: "#/components/schemas/Emergency"}
        queue: {type: array, items: {type: string}, nullable: true}
        participant_count: {type: integer}
        opened: {type: string, format: date-time}
        updated: {type: string, format: date-time}
        entries: {type: integer}
        nicks: {type: integer}
        refused: {type: array, items: {$ref: "#/components/schemas/RefusedCall"}}
        error: {type: string}
    Timers:
      type: object
      description: >-
        Each is from 1ms to a year. glossary.md says what each is for, and gives its default. T2 runs from a burst's first packet,
        and T18 from the grant. T7 fires four times, doubling. A t4 of 0s is off. In a group, t18 defaults to t2.
      properties:
        t1: {$ref: "#/components/schemas/Duration"}
        t2: {$ref: "#/components/schemas/Duration"}
        t3: {$ref: "#/components/schemas/Duration"}
        t4: {$ref: "#/components/schemas/Duration"}
        t7: {$ref: "#/components/schemas/Duration"}
        t8: {$ref: "#/components/schemas/Duration"}
        t9: {$ref: "#/components/schemas/Duration"}
        t15: {$ref: "#/components/schemas/Duration"}
        t16: {$ref: "#/components/schemas/Duration"}
        t18: {$ref: "#/components/schemas/Duration"}
        t19: {$ref: "#/components/schemas/Duration"}
        buffer: {$ref: "#/components/schemas/Duration"}
    Upstream:
      type: object
      description: >-
        participant is the body for joining the controlling relay.
      properties:
        state: {type: string}
        participant: {$ref: "#/components/schemas/Participant"}
    Mediation:
      type: object
      description: Where a standing warrant's X2 and X3 are delivered. No answer repeats it
      required: [address, ca, certificate, key]
      properties:
        address: {type: string, description: "host:port"}
        server_name: {type: string, description: "The name in the receiver's certificate, if that is not the host"}
        ca: {type: string, description: "PEM: whoever may sign the receiver's certificate"}
        certificate: {type: string, description: "PEM: the relay's own, then any intermediates"}
        key: {type: string, description: "PEM, without a password"}
    Delivery:
      type: object
      description: How a warrant's delivery stands on this shard
      properties:
        address: {type: string}
        state: {type: string, enum: [connecting, connected, interrupted, finished, stopped, unknown], description: "finished: the window has closed and all is confirmed. stopped: the warrant was withdrawn. unknown: this relay is not active, and the counts are those last journaled"}
        problem: {type: string, description: "Why it is interrupted. Beside connected, it names a session that cannot be read"}
        x2: {type: integer, description: "PDUs that the receiver has confirmed"}
        x3: {type: integer}
        erased: {type: integer, description: "X3 whose content retention had erased before that"}
        confirmed: {type: string, format: date-time, description: "When it last confirmed any"}
        certificate_expires: {type: string, format: date-time}
    Warrant:
      type: object
      required: [reference, authority, requested_by, target, from, to]
      properties:
        reference: {type: string}
        authority: {type: string}
        requested_by: {type: string}
        target: {type: string}
        from: {type: string, format: date-time}
        to: {type: string, format: date-time}
        content: {type: boolean}
        time_zone: {type: string, description: "For the report: a name such as Europe/Paris, or an offset such as +01:00. By default the offset of from"}
    User:
      type: object
      required: [id, uri]
      properties:
        id: {type: string}
        uri: {type: string, description: "A SIP or tel URI"}
        nick: {type: string}
        username: {type: string, description: "For digest authentication; by default the URI's user part or number"}
        password: {type: string, writeOnly: true}
        ha1: {type: string, writeOnly: true, description: "In place of password, the MD5 of username:realm:password"}
        ha1_sha256: {type: string, writeOnly: true, description: "Likewise, its SHA-256"}
        roles: {type: array, items: {type: string, enum: [supervisor, dispatcher, operator, auditor]}}
    ListedUser:
      type: object
      properties:
        id: {type: string}
        uri: {type: string}
        nick: {type: string}
        username: {type: string}
        password: {type: string, writeOnly: true}
        ha1: {type: string, writeOnly: true}
        ha1_sha256: {type: string, writeOnly: true}
        roles: {type: array, items: {type: string, enum: [supervisor, dispatcher, operator, auditor]}}
        groups: {type: array, items: {type: string}}
        has_password: {type: boolean}
        read_only: {type: boolean, description: "It is in the settings file"}
    Group:
      type: object
      description: >-
        The fields that it shares with Session describe each of its sessions. If neither media nor streams is given, it carries
        rtp, msrp and the stream video.
      required: [id, uri]
      properties:
        id: {type: string}
        uri: {type: string}
        name: {type: string, description: "Shown to people, and in invitations"}
        type: {type: string, enum: [chat, prearranged], default: chat, description: "In a pre-arranged group, the call that opens a session invites the other members"}
        members: {type: array, items: {$ref: "#/components/schemas/GroupMember"}}
        record: {type: boolean}
        require_encryption: {type: boolean}
        media: {type: array, items: {type: string}, nullable: true}
        streams: {type: array, items: {type: string}}
        topology: {type: string}
        timers: {$ref: "#/components/schemas/Timers"}
        alert_margin: {$ref: "#/components/schemas/Duration"}
        taken_ack: {type: boolean}
        priorities: {$ref: "#/components/schemas/Priorities"}
        queue_limit: {type: integer}
        broadcast: {type: boolean}
        audio_cut_in: {type: boolean}
        taken_details: {type: boolean}
        strict_penalty: {type: boolean}
        buffer_limit: {type: integer}
        codecs: {type: array, items: {$ref: "#/components/schemas/Codec"}, nullable: true}
        floors: {type: array, items: {$ref: "#/components/schemas/Floor"}, nullable: true}
    ListedGroup:
      type: object
      properties:
        id: {type: string}
        uri: {type: string}
        name: {type: string}
        type: {type: string, enum: [chat, prearranged]}
        members: {type: array, items: {$ref: "#/components/schemas/GroupMember"}}
        record: {type: boolean}
        require_encryption: {type: boolean}
        media: {type: array, items: {type: string}, nullable: true}
        streams: {type: array, items: {type: string}}
        topology: {type: string}
        timers: {$ref: "#/components/schemas/Timers"}
        alert_margin: {$ref: "#/components/schemas/Duration"}
        taken_ack: {type: boolean}
        priorities: {$ref: "#/components/schemas/Priorities"}
        queue_limit: {type: integer}
        broadcast: {type: boolean}
        audio_cut_in: {type: boolean}
        taken_details: {type: boolean}
        strict_penalty: {type: boolean}
        buffer_limit: {type: integer}
        codecs: {type: array, items: {$ref: "#/components/schemas/Codec"}, nullable: true}
        floors: {type: array, items: {$ref: "#/components/schemas/Floor"}, nullable: true}
        read_only: {type: boolean, description: "It is in the settings file"}
        warnings: {type: array, items: {type: string}, description: "After a change: members who are nearly users"}
    GroupMember:
      type: object
      description: >-
        Its fields are as in Participant. Without mc_priority, an MCPTT client gets what max_priority counts as.
      properties:
        uri: {type: string}
        nick: {type: string}
        max_priority: {type: integer, nullable: true}
        mc_priority: {type: integer, minimum: 0, maximum: 255}
        distinguished: {type: boolean}
        may_start_emergency: {type: boolean, default: true}
        may_end_emergency: {type: boolean}
        may_manage_floor: {type: boolean}
    Me:
      type: object
      properties:
        token: {type: string}
        user: {$ref: "#/components/schemas/ListedUser"}
        roles: {type: array, items: {type: string, enum: [supervisor, dispatcher, operator, auditor]}}
        groups: {type: array, items: {$ref: "#/components/schemas/ListedGroup"}}
    Import:
      type: object
      properties:
        changes: {type: array, items: {type: object, properties: {line: {type: integer}, user: {type: string}, action: {type: string, enum: [add, change]}, detail: {type: string}}}}
        unchanged: {type: integer}
        notes: {type: array, items: {type: string}}
    Registration:
      type: object
      properties:
        uri: {type: string}
        nick: {type: string}
        contact: {type: string}
        source: {type: string}
        transport: {type: string}
        expires: {type: string, format: date-time}
    Approval:
      type: object
      properties:
        id: {type: string}
        action: {type: string, enum: [export, warrant, erasure]}
        warrant: {$ref: "#/components/schemas/Warrant"}
        detail: {type: string}
        asked_by: {type: string}
        approved_by: {type: string}
        expires: {type: string, format: date-time}
