// The load server: it offers publickey and password, and refuses both, on one port of every loopback address.
package main

import (
	"context"
	"crypto/ed25519"
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"syscall"

	"golang.org/x/crypto/ssh"
)

func main() {
	refusal := errors.New("no")
	config := &ssh.ServerConfig{
		PasswordCallback:  func(ssh.ConnMetadata, []byte) (*ssh.Permissions, error) { return nil, refusal },
		PublicKeyCallback: func(ssh.ConnMetadata, ssh.PublicKey) (*ssh.Permissions, error) { return nil, refusal },
	}
	_, key, _ := ed25519.GenerateKey(nil)
	signer, _ := ssh.NewSignerFromKey(key)
	config.AddHostKey(signer)

	device := flag.String("device", "lo", "the only network device to listen on")
	port := flag.String("port", "0", "0 for any")
	flag.Parse()
	// Bound to the loopback device, the wildcard address is all of 127/8 and nothing else.
	onLoopback := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) (err error) {
		raw.Control(func(fd uintptr) { err = syscall.BindToDevice(int(fd), *device) })
		return
	}}
	listener, err := onLoopback.Listen(context.Background(), "tcp4", ":"+*port)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("port", listener.Addr().(*net.TCPAddr).Port)
	for {
		if conn, err := listener.Accept(); err == nil {
			go ssh.NewServerConn(conn, config)
		}
	}
}
