// A probe on x/crypto/ssh. It hides the server's list, so the methods are those whose callbacks it reaches.
package main

import (
	"bufio"
	"errors"
	"flag"
	"fmt"
	"net"
	"os"
	"sync"
	"time"

	"golang.org/x/crypto/ssh"
)

func probe(target string) string {
	line := target
	conn, err := net.DialTimeout("tcp", target, 5*time.Second)
	if err != nil {
		return line
	}
	defer conn.Close()
	conn.SetDeadline(time.Now().Add(5 * time.Second))
	ssh.NewClientConn(conn, target, &ssh.ClientConfig{
		User:            "root",
		HostKeyCallback: ssh.InsecureIgnoreHostKey(), // The signature is still checked.
		Auth: []ssh.AuthMethod{
			ssh.PublicKeysCallback(func() ([]ssh.Signer, error) { line += "\tpublickey"; return nil, nil }),
			ssh.PasswordCallback(func() (string, error) { line += "\tpassword"; return "", errors.New("stop") }),
		},
	})
	return line
}

func main() {
	count := flag.Int("workers", 256, "probes in flight")
	flag.Parse()
	targets := make(chan string)
	var workers sync.WaitGroup
	for i := 0; i < *count; i++ {
		workers.Add(1)
		go func() {
			defer workers.Done()
			for target := range targets {
				fmt.Println(probe(target))
			}
		}()
	}
	for input := bufio.NewScanner(os.Stdin); input.Scan(); {
		targets <- input.Text()
	}
	close(targets)
	workers.Wait()
}
