# Completion of fcache for bash. Load it with: eval "$(fcache completion bash)"
_fcache() {
	local kind word
	COMPREPLY=()
	{
		IFS= read -r kind
		while IFS= read -r word; do COMPREPLY+=("$word"); done
	} < <(command fcache completion bash --line="${COMP_LINE:0:COMP_POINT}" --word="$2" 2>/dev/null)
	case $kind in
	files) compopt -o default ;;
	directories) compopt -o dirnames ;;
	programs) while IFS= read -r word; do COMPREPLY+=("$word"); done < <(compgen -c -- "$2") ;;
	esac
}
complete -F _fcache fcache
