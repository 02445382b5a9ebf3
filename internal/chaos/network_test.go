//go:build linux

package chaos

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"mangrove/internal/localcluster"
)

const isolatedVariable = "CHAOS_ISOLATED"

// isolate runs the test again in namespaces of its own, and reports whether this is that run. When it
// ends, the kernel removes every link, namespace and process that it made.
func isolate(t *testing.T) bool {
	if os.Getenv(isolatedVariable) != "" {
		return true
	}
	inner := exec.Command(os.Args[0], os.Args[1:]...)
	inner.Env, inner.Stdout, inner.Stderr = append(os.Environ(), isolatedVariable+"=1"), os.Stdout, os.Stderr
	inner.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET | syscall.CLONE_NEWPID, Unshareflags: syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL}
	if err := inner.Run(); err != nil {
		t.Fatalf("the run in its own namespaces, which need root: %v", err)
	}
	return false
}

func ip(t *testing.T, format string, args ...any) {
	t.Helper()
	if output, err := exec.Command("ip", strings.Fields(fmt.Sprintf(format, args...))...).CombinedOutput(); err != nil {
		t.Fatalf("ip %s: %v: %s", fmt.Sprintf(format, args...), err, output)
	}
}

// makeHosts puts each host in a namespace, on a bridge that the clients are on too.
func makeHosts(t *testing.T, count int) (hosts []localcluster.Host) {
	if err := syscall.Mount("tmpfs", "/run", "tmpfs", 0, ""); err != nil { // keeps the namespaces' names private
		t.Fatal(err)
	}
	ip(t, "link set lo up")
	ip(t, "link add switch up type bridge")
	ip(t, "address add 198.18.0.254/24 dev switch")
	for i := range count {
		host := localcluster.Host{IP: fmt.Sprint("198.18.0.", i+1), Enter: []string{"ip", "netns", "exec", fmt.Sprint("host", i)}}
		ip(t, "netns add host%d", i)
		ip(t, "link add port%d up master switch type veth peer name wire netns host%[1]d", i)
		ip(t, "-n host%d address add %s/24 dev wire", i, host.IP)
		ip(t, "-n host%d link set wire up", i)
		ip(t, "-n host%d link set lo up", i)
		hosts = append(hosts, host)
	}
	return hosts
}

// cut drops what one host sends to another, and returns the function that mends it.
func cut(t *testing.T, from int, to localcluster.Host) (mend func()) {
	ip(t, "-n host%d route add blackhole %s", from, to.IP)
	return func() { ip(t, "-n host%d route del blackhole %s", from, to.IP) }
}
