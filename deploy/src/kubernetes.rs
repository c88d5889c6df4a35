//! Kubernetes manifests: a file for each party, so that each can go to its own operator.

use std::collections::BTreeMap;
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use gridshape_common::{Result, files};

use crate::folder::COORDINATOR;
use crate::staging::Staging;
use crate::workload::{IMAGE_USER, MOUNT, Workload, yaml};

pub const FOLDER: &str = "kubernetes";

/// Kubernetes refuses a Secret that holds more.
const LARGEST_SECRET: u64 = files::MIB;
/// Where the volume for checkpoints and results is mounted, since a Secret is read-only.
const STATE: &str = "/state";

pub fn write(staging: &Staging, workloads: &[Workload], image: &str) -> Result<()> {
    let folder = staging.folder(FOLDER)?;
    for workload in workloads {
        let contents = read_files(&staging.path().join(&workload.folder))?;
        if contents.values().map(|bytes| bytes.len() as u64).sum::<u64>() > LARGEST_SECRET {
            let folder = &workload.folder;
            tracing::warn!("{folder} is too large for a Kubernetes Secret; mount it from a volume there");
        }
        let mut documents = vec![secret(workload, &contents), claim(workload), job(workload, image)];
        documents.extend(workload.is_coordinator().then(|| service(workload)));
        files::write_private(&folder.join(format!("{}.yaml", workload.name)), documents.join("---\n"))?;
    }
    Ok(())
}

fn read_files(folder: &Path) -> Result<BTreeMap<String, Vec<u8>>> {
    let read = |entry: std::fs::DirEntry| {
        Ok((entry.file_name().to_string_lossy().into_owned(), std::fs::read(entry.path())?))
    };
    let contents = folder.read_dir().and_then(|entries| entries.map(|entry| read(entry?)).collect());
    contents.map_err(|e| files::write_error(folder, &e))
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

fn job(workload: &Workload, image: &str) -> String {
    let (name, labels, image) = (&workload.name, labels(workload), yaml(image));
    let mut arguments = workload.arguments(&format!("gridshape-{COORDINATOR}"));
    arguments.extend(["--state", STATE].map(String::from));
    let arguments = yaml(arguments);
    let serving = if workload.is_coordinator() { serving(workload) } else { String::new() };
    header("batch/v1", "Job", workload)
        + &format!(
            "spec:
  backoffLimit: 6
  # Two pods must never share one checkpoint.
  podReplacementPolicy: Failed
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions: [{{ type: DisruptionTarget, status: 'True' }}]
      # Only bad input is final. After any other end a new pod resumes, or repeats a finished run's verdict.
      - action: FailJob
        onExitCodes: {{ containerName: gridshape, operator: In, values: [2] }}
  template:
    metadata:
      labels: {labels}
    spec:
      restartPolicy: Never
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
