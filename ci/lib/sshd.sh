# shellcheck shell=bash

# Starts an sshd on loopback as a job of this shell. It lets in only this user with a new key.
# Sets `ssh` to the command that reaches it.
start_sshd() {
    local port attempt
    ssh-keygen -q -t ed25519 -N '' -f host_key
    ssh-keygen -q -t ed25519 -N '' -f user_key
    [[ $EUID != 0 ]] || mkdir -p /run/sshd
    for attempt in {1..20}; do
        port=$((20000 + RANDOM % 10000))
        /usr/sbin/sshd -D -f /dev/null -E "$PWD/sshd.log" -h "$PWD/host_key" \
            -o "ListenAddress 127.0.0.1:$port" -o "PidFile $PWD/sshd.pid" -o "StrictModes no" \
            -o "AuthorizedKeysFile $PWD/user_key.pub" -o "AuthenticationMethods publickey" &
        # It writes the file once it has the port, and exits if the port is taken.
        while [[ ! -s sshd.pid ]] && kill -0 $! 2>/dev/null; do sleep 0.05; done
        [[ ! -s sshd.pid ]] || break
    done
    [[ -s sshd.pid ]] || fail "no sshd after $attempt attempts: $(cat sshd.log)"
    echo "[127.0.0.1]:$port $(cat host_key.pub)" >known_hosts
    # shellcheck disable=SC2034
    ssh="ssh -F none -T -i $PWD/user_key -o UserKnownHostsFile=$PWD/known_hosts -o BatchMode=yes -p $port 127.0.0.1"
}
