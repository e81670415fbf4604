package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish."`
}

func (*completionCommand) Help() string {
	return `It completes commands, flags and their choices, and otherwise the names of files.

Examples, for ~/.bashrc, for ~/.zshrc after compinit, and once for fish:

	source <(talkstick completion bash)
	source <(talkstick completion zsh)
	talkstick completion fish > ~/.config/fish/completions/talkstick.fish`
}

func (c *completionCommand) Run() error {
	_, err := fmt.Print(completionScripts[c.Shell])
	return err
}

// completeArgument is how the scripts ask the program, so that they hold for every later version.
// The words of the line follow it, and the last is the one being typed.
const completeArgument = "__complete"

var completionScripts = map[string]string{
	"bash": `_talkstick() {
	local word _
	COMPREPLY=()
	while IFS=$'\t' read -r word _; do
		COMPREPLY+=("$word")
	done < <("${1/#\~/$HOME}" __complete "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
}
complete -o default -F _talkstick talkstick
`,
	"zsh": `#compdef talkstick
_talkstick() {
	local -a found
	found=(${(f)"$(${~words[1]} __complete "${(@)words[2,CURRENT]}" 2>/dev/null)"})
	if (( ! $#found )); then
		compset -P '--*='
		_files
		return
	fi
	found=("${(@)found/$'\t'/:}")
	_describe talkstick found
}
if [[ $funcstack[1] == _talkstick ]]; then
	_talkstick "$@"
else
	compdef _talkstick talkstick
fi
`,
	"fish": `function __talkstick_complete
	set -l words (commandline -opc)
	set -l typed (commandline -ct)
	set -l program (string replace -r '^~' $HOME -- $words[1])
	set -e words[1]
	set -l found ($program __complete $words "$typed" 2>/dev/null)
	if set -q found[1]
		printf '%s\n' $found
	else
		__fish_complete_path "$typed"
	end
end
complete -c talkstick -f -a '(__talkstick_complete)'
`,
}

// completions returns what the last of the words may become, each with a tab and its meaning if it has one.
func completions(root *kong.Node, words []string) []string {
	if len(words) == 0 {
		return nil
	}
	typed := words[len(words)-1]
	at := cursorAfter(root, words[:len(words)-1])
	var all []string
	switch name, _, hasValue := strings.Cut(typed, "="); {
	case at.awaited != nil:
		typed = strings.TrimPrefix(typed, "=") // bash makes a word of it
		all = choices(at.awaited.Value, "")
	case hasValue && at.flag(name) != nil:
		all = choices(at.flag(name).Value, name+"=")
	case strings.HasPrefix(typed, "-"):
		for _, f := range slices.Concat(at.command.AllFlags(true)...) {
			all = append(all, "--"+f.Name+"\t"+f.Help)
		}
	default:
		all = at.arguments()
	}
	return slices.DeleteFunc(all, func(line string) bool { return !strings.HasPrefix(line, typed) })
}

// cursor is how far a command line has come.
type cursor struct {
	command     *kong.Node
	positionals int
	awaited     *kong.Flag // the flag whose value comes next
}

func cursorAfter(root *kong.Node, words []string) cursor {
	at := cursor{command: root}
	for _, word := range words {
		child := slices.IndexFunc(at.command.Children, func(n *kong.Node) bool { return n.Name == word })
		switch f := at.flag(word); {
		case word == "=", word == "help" && at.command == root:
		case at.awaited != nil:
			at.awaited = nil
		case f != nil && !f.IsBool():
			at.awaited = f
		case strings.HasPrefix(word, "-"):
		case child >= 0:
			at.command = at.command.Children[child]
		default:
			at.positionals++
		}
	}
	return at
}

func (at cursor) flag(word string) *kong.Flag {
	for _, f := range slices.Concat(at.command.AllFlags(false)...) {
		if word == "--"+f.Name || f.Short != 0 && word == "-"+string(f.Short) {
			return f
		}
	}
	return nil
}

func (at cursor) arguments() (lines []string) {
	if at.positionals < len(at.command.Positional) {
		return choices(at.command.Positional[at.positionals], "")
	}
	for _, child := range at.command.Children {
		if !child.Hidden {
			lines = append(lines, child.Name+"\t"+child.Help)
		}
	}
	return lines
}

func choices(value *kong.Value, prefix string) (lines []string) {
	if value.Enum == "" {
		return nil
	}
	for _, choice := range value.EnumSlice() {
		lines = append(lines, prefix+choice)
	}
	return lines
}
