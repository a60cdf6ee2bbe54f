// Command kstatus reads Kubernetes objects as JSON and prints, one line each, the status that
// the kstatus library gives them. Flux and `helm --wait` judge health with that library.
package main

import (
	"encoding/json"
	"fmt"
	"log"
	"os"

	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"sigs.k8s.io/cli-utils/pkg/kstatus/status"
)

func main() {
	for input := json.NewDecoder(os.Stdin); input.More(); {
		var object unstructured.Unstructured
		if err := input.Decode(&object); err != nil {
			log.Fatal(err)
		}
		result, err := status.Compute(&object)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(result.Status)
	}
}
