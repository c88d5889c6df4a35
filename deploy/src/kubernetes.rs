//! Kubernetes manifests: a file for each party, so that each can go to its own operator.

use std::collections::BTreeMap;
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use gridshape_common::identity::{AUTHORITY_FILE, CERTIFICATE_FILE, KEY_FILE, REMOVED_FILE};
use gridshape_common::{Result, files};

use crate::folder::{AGENT_FILE, COORDINATOR, COORDINATOR_FILE, SITE_FILE, STUDY_FILE};
use crate::workload::{IMAGE_USER, MOUNT, Workload, yaml};

pub const FOLDER: &str = "kubernetes";

/// Kubernetes refuses a Secret that holds more.
const LARGEST_SECRET: u64 = files::MIB;
/// Where the volume for checkpoints and results is mounted, since a Secret is read-only.
const STATE: &str = "/state";
const JOB: &str = "spec:
  backoffLimit: 6
  podReplacementPolicy: Failed
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions: [{ type: DisruptionTarget, status: 'True' }]
      # Bad input and a verdict are final. After any other end a new pod resumes.
      - action: FailJob
        onExitCodes: { containerName: gridshape, operator: In, values: [2, 3] }
";

/// Writes into `folder` the manifests of the parties whose own folders are in `root`.
pub fn write(root: &Path, folder: &Path, workloads: &[Workload], image: &str) -> Result<()> {
    for workload in workloads {
        let contents = read_files(&root.join(&workload.folder), workload.serves)?;
        if contents.values().map(|bytes| bytes.len() as u64).sum::<u64>() > LARGEST_SECRET {
            let folder = &workload.folder;
            tracing::warn!("{folder} is too large for a Kubernetes Secret; mount it from a volume there");
        }
        let mut documents = vec![secret(workload, &contents), claim(workload), process(workload, image)];
        documents.extend(workload.is_coordinator().then(|| service(workload)));
        files::write_private(&folder.join(format!("{}.yaml", workload.name)), documents.join("---\n"))?;
    }
    Ok(())
}

/// What a party reads from its folder, and none of what it writes there. A service needs no study.
fn read_files(folder: &Path, serves: bool) -> Result<BTreeMap<String, Vec<u8>>> {
    let own =
        [AUTHORITY_FILE, CERTIFICATE_FILE, KEY_FILE, REMOVED_FILE, COORDINATOR_FILE, SITE_FILE, AGENT_FILE];
    let names =
        own.into_iter().chain((!serves).then_some(STUDY_FILE)).filter(|name| folder.join(name).exists());
    names.map(|name| Ok((name.to_owned(), files::read_bytes(&folder.join(name), u32::MAX.into())?))).collect()
}

fn labels(workload: &Workload) -> String {
    format!("{{ app.kubernetes.io/name: gridshape, app.kubernetes.io/component: {} }}", workload.name)
}

fn header(version: &str, kind: &str, workload: &Workload) -> String {
    let (name, labels) = (&workload.name, labels(workload));
    format!("apiVersion: {version}\nkind: {kind}\nmetadata:\n  name: gridshape-{name}\n  labels: {labels}\n")
}

fn secret(workload: &Workload, contents: &BTreeMap<String, Vec<u8>>) -> String {
    let entry = |(name, bytes): (&String, &Vec<u8>)| format!("  {name}: {}\n", BASE64.encode(bytes));
    header("v1", "Secret", workload)
        + "type: Opaque\ndata:\n"
        + &contents.iter().map(entry).collect::<String>()
}

fn claim(workload: &Workload) -> String {
    header("v1", "PersistentVolumeClaim", workload)
        + "spec:\n  accessModes: [ReadWriteOnce]\n  resources:\n    requests: { storage: 1Gi }\n"
}

fn service(workload: &Workload) -> String {
    let (labels, port) = (labels(workload), workload.port);
    header("v1", "Service", workload)
        + &format!("spec:\n  selector: {labels}\n  ports:\n    - {{ name: tls, port: {port} }}\n")
}

/// A Job for one run, and a Deployment for a service. Two pods must never share one checkpoint.
fn process(workload: &Workload, image: &str) -> String {
    let (name, labels, image) = (&workload.name, labels(workload), yaml(image));
    let mut arguments = workload.arguments(&format!("gridshape-{COORDINATOR}"));
    arguments.extend(["--state", STATE].map(String::from));
    let arguments = yaml(arguments);
    let serving = if workload.is_coordinator() { serving(workload) } else { String::new() };
    let (head, restart) = if workload.serves {
        let spec = format!(
            "  replicas: 1\n  strategy: {{ type: Recreate }}\n  selector:\n    matchLabels: {labels}\n"
        );
        (header("apps/v1", "Deployment", workload) + "spec:\n" + &spec, "Always")
    } else {
        (header("batch/v1", "Job", workload) + JOB, "Never")
    };
    head + &format!(
        "  template:
    metadata:
      labels: {labels}
    spec:
      restartPolicy: {restart}
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: {IMAGE_USER}
        runAsGroup: {IMAGE_USER}
        fsGroup: {IMAGE_USER}
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {{ type: RuntimeDefault }}
      volumes:
        - name: folder
          secret: {{ secretName: gridshape-{name}, defaultMode: 288 }}  # 0440
        - name: state
          persistentVolumeClaim: {{ claimName: gridshape-{name} }}
      containers:
        - name: gridshape
          image: {image}
          imagePullPolicy: IfNotPresent
          args: {arguments}
          volumeMounts:
            - {{ name: folder, mountPath: {MOUNT}, readOnly: true }}
            - {{ name: state, mountPath: {STATE} }}
          resources:
            requests: {{ cpu: 100m, memory: 64Mi }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {{ drop: [ALL] }}
{serving}"
    )
}

/// The coordinator's port and probes. It may take an hour to start: a large sealed run first solves alone.
fn serving(workload: &Workload) -> String {
    let command = yaml(workload.probe());
    let probe = |(kind, seconds, failures): (&str, u32, u32)| {
        format!(
            "          {kind}Probe:
            exec: {{ command: {command} }}
            periodSeconds: {seconds}
            timeoutSeconds: 15
            failureThreshold: {failures}
"
        )
    };
    let probes = [("startup", 5, 720), ("readiness", 10, 3), ("liveness", 30, 10)].map(probe).concat();
    format!("          ports:\n            - {{ name: tls, containerPort: {} }}\n{probes}", workload.port)
}
