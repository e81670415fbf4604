package mbcp

import "encoding/binary"

// MaxText is the most bytes that a URI, nickname or phrase can have: its length travels in one octet.
const MaxText = 255

// Fields and text items share one shape:
//
//	+---------------+---------------+- - - - - - - -
//	|      id       |    length     |  value
const (
	itemURI  = 1
	itemName = 2

	fieldParticipants = 100
	fieldStopTalking  = 101
	fieldPriority     = 102
	fieldTimestamp    = 103
	fieldAlertMargin  = 104
	fieldPrivacy      = 105
	fieldAnonymousURI = 106
)

func appendNumber(b []byte, id byte, value uint16) []byte {
	return binary.BigEndian.AppendUint16(append(b, id, 2), value)
}

// appendNonZero leaves out a field whose zero value means "absent".
func appendNonZero(b []byte, id byte, value uint16) []byte {
	if value == 0 {
		return b
	}
	return appendNumber(b, id, value)
}

func appendText(b []byte, id byte, text string) ([]byte, error) {
	if len(text) > MaxText {
		return nil, ErrTooLong
	}
	return append(append(b, id, byte(len(text))), text...), nil
}

// fill pads what was appended since start to a whole word.
func fill(b []byte, start int) []byte {
	return append(b, make([]byte, -(len(b)-start)&3)...)
}

func cutField(b []byte) (id byte, value, rest []byte, err error) {
	if len(b) < 2 || len(b) < 2+int(b[1]) {
		return 0, nil, nil, ErrTruncated
	}
	end := 2 + int(b[1])
	return b[0], b[2:end], b[end:], nil
}

// eachField visits the fields of a body, passing over the zero fill between and after them.
func eachField(body []byte, visit func(id byte, value []byte) error) error {
	for len(body) > 0 {
		if body[0] == 0 {
			body = body[1:]
			continue
		}
		id, value, rest, err := cutField(body)
		if err != nil {
			return err
		}
		if err := visit(id, value); err != nil {
			return err
		}
		body = rest
	}
	return nil
}

func readNumber(value []byte, into *uint16) error {
	if len(value) != 2 {
		return ErrField
	}
	*into = binary.BigEndian.Uint16(value)
	return nil
}
