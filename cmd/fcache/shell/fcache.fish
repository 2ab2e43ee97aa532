# Completion of fcache for fish. Load it with: fcache completion fish | source
function __fcache_complete
    set -l line (commandline --current-process --cut-at-cursor | string collect)
    set -l lines (command fcache completion fish --line="$line" 2>/dev/null)
    set -l word (commandline --current-token --cut-at-cursor)
    set -l flag (string match -r -- '^--[^=]*=' "$word")
    set -l path (string replace -r -- '^--[^=]*=' '' "$word")
    switch "$lines[1]"
        case files
            string replace -r -- '^' "$flag" (__fish_complete_path "$path")
        case directories
            string replace -r -- '^' "$flag" (__fish_complete_directories "$path")
        case programs
            __fish_complete_command
        case words
            string join -- \n $lines[2..]
    end
end
complete --command fcache --no-files --arguments '(__fcache_complete)'
