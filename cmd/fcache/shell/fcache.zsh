#compdef fcache
# Completion of fcache for zsh. After compinit, load it with:
# eval "$(fcache completion zsh)"
_fcache() {
	local -a lines
	local line="${(j: :)words[1,CURRENT-1]} ${(q)${(Q)IPREFIX}}${(q)${(Q)PREFIX}}"
	lines=(${(f)"$(command fcache completion zsh --line="$line" 2>/dev/null)"})
	local kind=$lines[1]
	lines=(${lines[2,-1]})
	case $kind in
	files) compset -P '--*='; _files ;;
	directories) compset -P '--*='; _files -/ ;;
	programs) _command_names -e ;;
	*) _describe fcache lines ;;
	esac
}
if [[ $funcstack[1] == _fcache ]]; then
	_fcache "$@"
else
	compdef _fcache fcache
fi
