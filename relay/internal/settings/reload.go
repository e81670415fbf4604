package settings

import (
	"reflect"
	"slices"
	"strings"
)

// reloaded are the keys that make the Directory, and so take effect without a restart.
var reloaded = []string{"groups", "sip.users", "sip.trusted", "sip.asymmetric", "sip.realm", "sip.adhoc"}

// NotReloaded returns the keys that differ in fresh, and that only a restart would take up.
func (s *Settings) NotReloaded(fresh *Settings) []string {
	return changedKeys("", reflect.ValueOf(*s.written), reflect.ValueOf(*fresh.written))
}

func changedKeys(section string, before, after reflect.Value) (keys []string) {
	for i := range before.NumField() {
		name, _, _ := strings.Cut(before.Type().Field(i).Tag.Get("json"), ",")
		key := section + name
		switch {
		case name == "" || slices.Contains(reloaded, key):
		case before.Field(i).Kind() == reflect.Struct:
			keys = append(keys, changedKeys(key+".", before.Field(i), after.Field(i))...)
		case !reflect.DeepEqual(before.Field(i).Interface(), after.Field(i).Interface()):
			keys = append(keys, key)
		}
	}
	return keys
}
