// Validates the token on standard input with go-oidc, given only the issuer and the audience, and prints its subject.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"

	oidc "github.com/coreos/go-oidc"
)

func main() {
	ctx, issuer := context.Background(), os.Args[1]
	provider, err := oidc.NewProvider(ctx, issuer)
	if err != nil {
		log.Fatal(err)
	}
	// Version 2.2 and later take this step by themselves. Debian 12 has 2.1.
	var discovered struct {
		Algorithms []string `json:"id_token_signing_alg_values_supported"`
	}
	if err := provider.Claims(&discovered); err != nil {
		log.Fatal(err)
	}
	raw, _ := io.ReadAll(os.Stdin)
	token, err := provider.Verifier(&oidc.Config{ClientID: os.Args[2], SupportedSigningAlgs: discovered.Algorithms}).Verify(ctx, string(raw))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(token.Subject)
}
